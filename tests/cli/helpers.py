"""A small contest's file, and a reader of what `solve --json` prints."""

import json

CONTEST = "5 2 4 3 100\n50 50 80 30 110\n1000 3\n0 100\n2 200\n1 300\n500 0\n3 0 1500\n0 1 1000\n4 0 500\n1 0 1000\n"


def results(outcome):
    return {result["solver"]: result for result in json.loads(outcome.out)["results"]}
