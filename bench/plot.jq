# SPDX-License-Identifier: MIT
# Turns results.json into the variables and data blocks that plot.gp draws, or
# into nothing if it has no row to draw.

def block($name; rows): "$\($name) << END", (rows | map(tojson) | join(" ")), "END";

# A line for each number of processes, and a column for each contender.
def columns(value):
	["processes", .[0].contenders[].label],
	(.[] | [.contenders[0].processes, (.contenders[] | value // "NaN")]);

[.rows[] | select(.table == "peers")] as $peers
| [.rows[] | select(.table == "sweep")] as $sweep
| select($peers != [] or $sweep != [])
| "machine = \("Linux \(.kernel), \(.cpus) x \(.cpu_model // "CPU")" | tojson)",
  "nr_ratios = \($peers | length)",
  "nr_curves = \($sweep[0].contenders | length)",
  "has_waits = \([$sweep[].contenders[].waits | values] | length)",
  block("ratios"; $peers[]
	| ["\(.title) / \(.against)", .ratio.median, .ratio.min, .ratio.max, .target // "NaN"]),
  block("times"; $sweep | select(. != []) | columns(.cost.median / 1e3)),
  block("waits"; $sweep | select(. != []) | columns(.waits | values | .worst_ns / 1e6))
