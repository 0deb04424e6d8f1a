"""Fits without some rows, and the residuals of those rows. Any release of gswt can run it.

Usage: python left_out.py TABLE.csv KEYWORDS_AS_JSON

The table's columns `out0`, `out1`... mark the rows that each fit goes without. With "maps" among
the keywords, each period has its own map.
"""

import json
import sys

import pandas as pd

import gswt

table, keywords = pd.read_csv(sys.argv[1]), json.loads(sys.argv[2])
splits = [table.pop(name) for name in list(table) if name.startswith("out")]
maps, residuals = keywords.pop("maps", False), {}
for _, rows in table.groupby("period" if maps else "wave"):
    for out in (split[rows.index] for split in splits):
        model = (gswt.invert_map if maps else gswt.invert)(gswt.from_table(rows[~out]), **keywords)
        unseen = rows[out & rows["period"].between(*rows["period"][~out].agg(["min", "max"]))]
        found = gswt.predict(model, gswt.from_table(unseen)).residual
        for period, residual in zip(unseen["period"], found.tolist(), strict=True):
            residuals.setdefault(period, []).append(residual)
print(json.dumps(residuals))
