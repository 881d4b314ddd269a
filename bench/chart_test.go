//go:build linux

package bench

import (
	"flag"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
)

var chartFile = flag.String("chart", "", "where to write the chart, as SVG")

// drawChart draws a panel of bars for each title. The contenders are shared out evenly.
func drawChart(tb testing.TB, titles []string, contenders []*contender) {
	if *chartFile == "" {
		return
	}
	const left, longest, step = 220, 420, 22
	colours := map[byte]string{'B': "#9aa3ad", 'G': "#2f6fde", 'o': "#d9904a"}
	var svg strings.Builder
	y := 0
	for i, panel := range slices.Collect(slices.Chunk(contenders, len(contenders)/len(titles))) {
		y += 2 * step
		fmt.Fprintf(&svg, "<text x=\"16\" y=\"%d\" font-weight=\"bold\">%s, requests a second</text>\n", y-10, titles[i])
		var top float64
		for _, c := range panel {
			top = max(top, c.median().rate)
		}
		for _, c := range panel {
			rate := c.median().rate
			width := int(rate / top * longest)
			fmt.Fprintf(&svg, "<text x=\"16\" y=\"%d\">%s</text><rect x=\"%d\" y=\"%d\" width=\"%d\" height=\"16\" fill=\"%s\"/><text x=\"%d\" y=\"%[1]d\">%.0[8]f</text>\n",
				y+13, c.name, left, y, width, colours[c.name[0]], left+width+6, rate)
			y += step
		}
	}
	check(tb, os.WriteFile(*chartFile, fmt.Appendf(nil, `<svg xmlns="http://www.w3.org/2000/svg" width="720" height="%d" font-family="sans-serif" font-size="13" fill="#1c2128">
<title>Requests a second of bare net/http, Gatehouse and oauth2-proxy</title>
<rect width="100%%" height="100%%" fill="#fff"/>
%s</svg>
`, y+12, &svg), 0o600))
}
