# The four-panel figure of one of the paper's examples. Usage: gnuplot -c convergence.gp 1|2
stem = 'example' . ARG1
refinement = stem . '_refinement.csv'
set encoding utf8
set terminal pngcairo size 1200, 980 font 'sans,11'
set output stem . '.png'
set datafile separator comma
set datafile columnheaders
set palette defined (0 '#fde725', 1 '#5ec962', 2 '#21918c', 3 '#3b528b', 4 '#440154')
set multiplot layout 2, 2 title (ARG1 eq '1' ? 'Example 1: V = 2 sin 2πx' : 'Example 2: V = 5 (x + 1) x') font 'sans,14'

array names = ['quadratic', 'S(3.2; 1)', 'arithmetic', 'logarithmic', 'SQRA', 'Scharfetter-Gummel', 'harmonic']
array colours = ['#999999', '#cc79a7', '#e69f00', '#56b4e9', '#009e73', '#d55e00', '#0072b2']
of_mean(k, value) = strcol(1) eq names[k] ? value : NaN

do for [row = 1:2] {
  quantity = word('u J', row)
  unset logscale; unset grid; unset key
  set format '%g'; set size square
  set title sprintf('(%s) log_{10} of the error of %s on 1025 nodes', word('a c', row), quantity)
  set xlabel 'α'; set ylabel 'β'; set xrange [-6:6]; set yrange [-6:6]
  plot stem . '_plane.csv' using 1:2:(log10(column(2 + row))) with image, \
       refinement using 2:3 with points pt 7 ps 1.9 lc 'white', \
       for [k = 1:|names|] refinement using 2:(of_mean(k, $3)) with points pt 7 ps 1.3 lc rgb colours[k]

  set logscale xy; set grid; set key bottom right spacing 0.95 font ',9'
  set format xy '10^{%T}'; set size nosquare
  set title sprintf('(%s) error of %s under refinement', word('b d', row), quantity)
  set xlabel 'h'; set ylabel 'L² error'; set xrange [1e-4:0.1]; set autoscale y
  plot for [k = 1:|names|] refinement using 5:(of_mean(k, column(5 + row))) \
         with linespoints lw 2 pt 7 ps 0.7 lc rgb colours[k] title names[k], \
       (ARG1 eq '1' ? 30 : 3000) * x**2 dt 2 lc 'black' title 'second order'
}
