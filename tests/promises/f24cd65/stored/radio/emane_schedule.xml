<?xml version="1.0" encoding="UTF-8"?>
<emane-tdma-schedule>
  <!-- emane_nodes.csv gives the name of each node id. -->
  <structure frames="1" slots="101" slotoverhead="0" slotduration="10000" bandwidth="2000000" />
  <multiframe frequency="2405000000" power="0.00" class="0" datarate="250000">
    <frame index="0">
      <slot index="2,7,9,12,16,20,23,27,30,35,39,44,47,54,57,60,63,66,69,72,76,81,84,87,90,93,96,100" nodes="1">
        <tx frequency="2405000000" destination="5" />
      </slot>
      <slot index="2,7,9,12,16,20,23,27,30,35,39,44,47,54,57,60,63,66,69,72,76,81,84,87,90,93,96,100" nodes="5">
        <rx frequency="2405000000" />
      </slot>
      <slot index="0,3,4,5,10,13,14,17,21,24,25,28,31,32,36,37,40,42,45,48,49,50,52,55,58,61,64,67,73,74,79,82,85,88,91,94,97,98" nodes="2">
        <tx frequency="2405000000" destination="12" />
      </slot>
      <slot index="0,3,4,5,10,13,14,17,21,24,25,28,31,32,36,37,40,42,45,48,49,50,52,55,58,61,64,67,73,74,79,82,85,88,91,94,97,98" nodes="12">
        <rx frequency="2405000000" />
      </slot>
      <slot index="2,7,16,23,30,39,47,57,69,76,90,93" nodes="3">
        <tx frequency="2405000000" destination="14" />
      </slot>
      <slot index="2,7,16,23,30,39,47,57,69,76,90,93" nodes="14">
        <rx frequency="2405000000" />
      </slot>
      <slot index="1,6,11,15,18,26,33,41,46,52,61,68,75,79,86,92" nodes="4">
        <tx frequency="2405000000" destination="5" />
      </slot>
      <slot index="1,6,11,15,18,26,33,41,46,52,61,68,75,79,86,92" nodes="5">
        <rx frequency="2405000000" />
      </slot>
      <slot index="9,12,20,27,35,44,54,60,63,66,72,78,81,84,87,96,100" nodes="6">
        <tx frequency="2405000000" destination="14" />
      </slot>
      <slot index="9,12,20,27,35,44,54,60,63,66,72,78,81,84,87,96,100" nodes="14">
        <rx frequency="2405000000" />
      </slot>
      <slot index="4,10,17,21,25,31,36,42,45,50,55,64,73,78,82,88,94,98" nodes="7">
        <tx frequency="2405000000" destination="5" />
      </slot>
      <slot index="4,10,17,21,25,31,36,42,45,50,55,64,73,78,82,88,94,98" nodes="5">
        <rx frequency="2405000000" />
      </slot>
      <slot index="8,19,33,41,51,62,71,83,95" nodes="8">
        <tx frequency="2405000000" destination="6" />
      </slot>
      <slot index="8,19,33,41,51,62,71,83,95" nodes="6">
        <rx frequency="2405000000" />
      </slot>
      <slot index="1,6,11,15,18,22,26,29,33,38,41,46,51,56,62,68,71,75,77,80,86,89,92,99" nodes="9">
        <tx frequency="2405000000" destination="1" />
      </slot>
      <slot index="1,6,11,15,18,22,26,29,33,38,41,46,51,56,62,68,71,75,77,80,86,89,92,99" nodes="1">
        <rx frequency="2405000000" />
      </slot>
      <slot index="8,19,34,43,53,59,65,70,83,95" nodes="10">
        <tx frequency="2405000000" destination="1" />
      </slot>
      <slot index="8,19,34,43,53,59,65,70,83,95" nodes="1">
        <rx frequency="2405000000" />
      </slot>
      <slot index="1,15,22,29,38,46,56,68,75,89" nodes="11">
        <tx frequency="2405000000" destination="3" />
      </slot>
      <slot index="1,15,22,29,38,46,56,68,75,89" nodes="3">
        <rx frequency="2405000000" />
      </slot>
      <slot index="6,11,18,26,34,43,53,59,65,70,77,80,86,92,99" nodes="12">
        <tx frequency="2405000000" destination="6" />
      </slot>
      <slot index="6,11,18,26,34,43,53,59,65,70,77,80,86,92,99" nodes="6">
        <rx frequency="2405000000" />
      </slot>
      <slot index="0,5,14,24,28,32,37,40,49,58,67,74,85,91,97" nodes="13">
        <tx frequency="2405000000" destination="5" />
      </slot>
      <slot index="0,5,14,24,28,32,37,40,49,58,67,74,85,91,97" nodes="5">
        <rx frequency="2405000000" />
      </slot>
      <slot index="0,3,10,14,21,24,28,32,36,40,45,48,50,55,61,67,73,79,85,91,97" nodes="14">
        <tx frequency="2405000000" destination="9" />
      </slot>
      <slot index="0,3,10,14,21,24,28,32,36,40,45,48,50,55,61,67,73,79,85,91,97" nodes="9">
        <rx frequency="2405000000" />
      </slot>
      <slot index="4,17,31,42,52,64,82,94" nodes="15">
        <tx frequency="2405000000" destination="10" />
      </slot>
      <slot index="4,17,31,42,52,64,82,94" nodes="10">
        <rx frequency="2405000000" />
      </slot>
      <slot index="5,13,25,37,49,58,74,88,98" nodes="16">
        <tx frequency="2405000000" destination="9" />
      </slot>
      <slot index="5,13,25,37,49,58,74,88,98" nodes="9">
        <rx frequency="2405000000" />
      </slot>
      <slot index="3,13,22,29,38,48,51,56,62,71,77,80,89,99" nodes="17">
        <tx frequency="2405000000" destination="13" />
      </slot>
      <slot index="3,13,22,29,38,48,51,56,62,71,77,80,89,99" nodes="13">
        <rx frequency="2405000000" />
      </slot>
      <slot index="3,8,13,19,22,29,34,38,43,48,51,53,56,59,62,65,70,71,77,80,83,89,95,99" nodes="18">
        <tx frequency="2405000000" destination="7" />
      </slot>
      <slot index="3,8,13,19,22,29,34,38,43,48,51,53,56,59,62,65,70,71,77,80,83,89,95,99" nodes="7">
        <rx frequency="2405000000" />
      </slot>
    </frame>
  </multiframe>
</emane-tdma-schedule>
