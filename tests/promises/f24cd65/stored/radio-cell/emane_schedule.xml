<?xml version="1.0" encoding="UTF-8"?>
<emane-tdma-schedule>
  <!-- emane_nodes.csv gives the name of each node id. -->
  <structure frames="1" slots="101" slotoverhead="0" slotduration="10000" bandwidth="2000000" />
  <multiframe frequency="2405000000" power="0.00" class="0" datarate="250000">
    <frame index="0">
      <slot index="1,17,33,49,65,84" nodes="1">
        <tx frequency="2405000000" destination="2" />
      </slot>
      <slot index="1,17,33,49,65,84" nodes="2">
        <rx frequency="2405000000" />
      </slot>
      <slot index="4,9,14,18,23,27,31,35,39,44,48,52,57,61,66,71,76,81,86,91,95,100" nodes="3">
        <tx frequency="2405000000" destination="2" />
      </slot>
      <slot index="4,9,14,18,23,27,31,35,39,44,48,52,57,61,66,71,76,81,86,91,95,100" nodes="2">
        <rx frequency="2405000000" />
      </slot>
      <slot index="10,58" nodes="4">
        <tx frequency="2405000000" destination="2" />
      </slot>
      <slot index="10,58" nodes="2">
        <rx frequency="2405000000" />
      </slot>
      <slot index="8,40,77" nodes="5">
        <tx frequency="2405000000" destination="2" />
      </slot>
      <slot index="8,40,77" nodes="2">
        <rx frequency="2405000000" />
      </slot>
      <slot index="24,47,72,99" nodes="6">
        <tx frequency="2405000000" destination="2" />
      </slot>
      <slot index="24,47,72,99" nodes="2">
        <rx frequency="2405000000" />
      </slot>
      <slot index="2,7,13,19,25,30,37,43,50,56,62,68,73,80,87,93,98" nodes="7">
        <tx frequency="2405000000" destination="2" />
      </slot>
      <slot index="2,7,13,19,25,30,37,43,50,56,62,68,73,80,87,93,98" nodes="2">
        <rx frequency="2405000000" />
      </slot>
      <slot index="0,5,11,16,21,26,32,36,41,46,51,55,59,64,69,74,79,83,88,92,96" nodes="8">
        <tx frequency="2405000000" destination="2" />
      </slot>
      <slot index="0,5,11,16,21,26,32,36,41,46,51,55,59,64,69,74,79,83,88,92,96" nodes="2">
        <rx frequency="2405000000" />
      </slot>
      <slot index="3,12,20,28,42,54,63,70,78,85,94" nodes="9">
        <tx frequency="2405000000" destination="2" />
      </slot>
      <slot index="3,12,20,28,42,54,63,70,78,85,94" nodes="2">
        <rx frequency="2405000000" />
      </slot>
      <slot index="6,15,22,29,38,45,53,60,67,75,82,89,97" nodes="10">
        <tx frequency="2405000000" destination="2" />
      </slot>
      <slot index="6,15,22,29,38,45,53,60,67,75,82,89,97" nodes="2">
        <rx frequency="2405000000" />
      </slot>
      <slot index="34,90" nodes="11">
        <tx frequency="2405000000" destination="2" />
      </slot>
      <slot index="34,90" nodes="2">
        <rx frequency="2405000000" />
      </slot>
    </frame>
  </multiframe>
</emane-tdma-schedule>
