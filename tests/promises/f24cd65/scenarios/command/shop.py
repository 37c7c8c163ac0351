"""A made-up shop: read one JSON request, simulate a year, and print the cost."""

import json
import random
import sys

DAYS = 365

request = json.load(sys.stdin)
shop, loaves = request["data"], request["share"]["loaves"]
rng = random.Random(request["seed"])  # take every random number from the seed

demands = [round(rng.gauss(shop["mean_demand"], shop["spread"])) for _ in range(DAYS)]
missed = sum(max(demand - loaves, 0) for demand in demands)
print(missed * shop["profit_per_loaf"] / DAYS)
