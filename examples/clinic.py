"""The cheapest mix of staff that keeps a made-up clinic's mean wait under 5 minutes.

The SimPy model is that of the shipped scenario, in scenarios/clinic/clinic.py.
"""

import runpy
from pathlib import Path

from allocator import Problem, Target, allocate

MODEL = Path(__file__).resolve().parents[1] / "scenarios" / "clinic" / "clinic.py"
PAY_PER_DAY = {"clerks": 180, "nurses": 380, "technicians": 290, "doctors": 950}

problem = Problem(
    resources=dict.fromkeys(PAY_PER_DAY),  # a total of None is to be chosen
    classes=["Clinic"],
    cost=runpy.run_path(str(MODEL))["simulate"],  # returns {"wait": ..., and more}
    minimum={"clerks": 2, "nurses": 4, "technicians": 2, "doctors": 4},  # fewer cannot keep up
    maximum=8,
    prices=PAY_PER_DAY,
    objective="spend",
    limits=[Target("wait", at_most=5)],
)

if __name__ == "__main__":
    print(allocate(problem, progress=True))
