package kit

import (
	"fmt"

	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// Chart is a pair of columns for each day. Its lengths are percentages, so it fits any width and its text keeps its size.
type Chart struct {
	Successes, Failures string
	Lines               []gridLine
	Days                []chartDay
	// Table has the same numbers, for those who cannot see or point at the columns.
	Table *Table
}

type gridLine struct {
	Label string
	Y     percent
}

type chartDay struct {
	Label, Title string
	Middle       percent
	Columns      []column
}

type column struct {
	X, Y, Width, Height percent
	Tone                Tone
}

type percent float64

func (p percent) String() string { return fmt.Sprintf("%.2f%%", float64(p)) }

const gridSteps = 4

// NewChart draws the successes and failures of some days.
func NewChart(days []store.Day) *Chart {
	var highest, successes, failures int
	for _, d := range days {
		highest, successes, failures = max(highest, d.Successes, d.Failures), successes+d.Successes, failures+d.Failures
	}
	c := &Chart{Successes: Number(successes), Failures: Number(failures), Table: &Table{Columns: []string{"Day", "Succeeded", "Failed"}}}
	step := gridStep(highest)
	for i := range gridSteps + 1 {
		c.Lines = append(c.Lines, gridLine{Number(i * step), percent(100 - 100*i/gridSteps)})
	}

	slot := 100 / percent(len(days))
	bar := func(x percent, count int, t Tone) column {
		height := 100 * percent(count) / percent(step*gridSteps)
		if count > 0 {
			height = max(height, 1) // A few among thousands still show.
		}
		return column{X: x, Y: 100 - height, Width: 0.3 * slot, Height: height, Tone: t}
	}
	for i, d := range days {
		middle := slot * (percent(i) + 0.5)
		c.Days = append(c.Days, chartDay{
			Label: d.Start.Format("2 Jan"), Title: fmt.Sprintf("%s: %s succeeded, %s failed", Date(d.Start), Number(d.Successes), Number(d.Failures)),
			Middle: middle, Columns: []column{bar(middle-0.32*slot, d.Successes, Good), bar(middle+0.02*slot, d.Failures, Bad)},
		})
		c.Table.Add(Text(Date(d.Start)), Text(Number(d.Successes)), Text(Number(d.Failures)))
	}
	return c
}

// gridStep returns the smallest round number of which gridSteps reach highest.
func gridStep(highest int) int {
	for power := 1; ; power *= 10 {
		for _, digit := range []int{1, 2, 3, 5} {
			if digit*power*gridSteps >= highest {
				return digit * power
			}
		}
	}
}
