# SPDX-License-Identifier: MIT
# Draws the ratios above the sweep, from what plot.jq defines.

width = 900
ratios_height = nr_ratios ? 110 + 26 * nr_ratios : 0
sweep_height = nr_curves ? 400 : 0
height = ratios_height + sweep_height
split = 1.0 * sweep_height / height

set encoding utf8
set terminal svg size width, height font "sans-serif,12" background "white" noenhanced
style = 'reset; set border 3 linecolor "#666666"; set tics nomirror'
set multiplot

if (nr_ratios) {
	eval style
	set origin 0, split
	set size 1, 1 - split
	set title machine
	set xlabel "ksync's time / the peer's: median and range"
	set xrange [0:*]
	set yrange [nr_ratios - 0.4:-0.6]
	set ytics scale 0
	set grid xtics
	set key outside right top
	set arrow 1 from 1, graph 0 to 1, graph 1 nohead linecolor "#666666"
	plot $ratios using 2:0:(0):2:($0 - 0.3):($0 + 0.3):ytic(1) with boxxyerror \
			fillstyle solid noborder linecolor "#56b4e9" title "measured", \
		$ratios using 2:0:3:4 with xerrorbars pointtype 0 linecolor "black" notitle, \
		$ratios using 5:0 with points pointtype 13 linecolor "#d55e00" title "target"
}

if (nr_curves) {
	eval style
	colours = "#0072b2 #56b4e9 #d55e00 #e69f00 #009e73"
	set size 0.5, split
	set bmargin 7
	set xlabel "processes"
	set logscale x 2
	set logscale y 10
	set xrange [0.8:80]
	set grid xtics ytics
	set key at screen 0.5, 0.005 center bottom vertical maxrows 2 Left reverse

	set origin 0, 0
	set title "Mutex: time for a lock and unlock, µs"
	plot for [i = 1:nr_curves] $times using 1:i + 1 with linespoints linewidth 2 \
		pointtype 2 * i + 3 pointsize 0.6 linecolor rgb word(colours, i) title columnheader

	if (has_waits) {
		set origin 0.5, 0
		set title "Mutex: worst wait, ms"
		plot for [i = 1:nr_curves] $waits skip 1 using 1:i + 1 with linespoints linewidth 2 \
			pointtype 2 * i + 3 pointsize 0.6 linecolor rgb word(colours, i) notitle
	}
}

unset multiplot
