package render

import (
	"fmt"
	"math"

	"github.com/dustin/go-humanize"
)

// Duration writes milliseconds in the unit that suits them.
func Duration(ms float64) string {
	for _, unit := range []struct {
		name string
		ms   float64
	}{{"h", 3_600_000}, {"min", 60_000}, {"s", 1000}} {
		if math.Abs(ms) >= unit.ms {
			return fmt.Sprintf("%.1f %s", ms/unit.ms, unit.name)
		}
	}
	if math.Abs(ms) >= 100 {
		return fmt.Sprintf("%.0f ms", ms)
	}
	return fmt.Sprintf("%.3g ms", math.Round(ms*1e4)/1e4)
}

// Bytes writes a size in powers of 1000, as --storage reads one.
func Bytes(bytes int64) string {
	size, units := float64(bytes), []string{"B", "kB", "MB", "GB", "TB"}
	for len(units) > 1 && size >= 1000 {
		size, units = size/1000, units[1:]
	}
	if size < 10 && size != math.Trunc(size) {
		return fmt.Sprintf("%.1f %s", size, units[0])
	}
	return fmt.Sprintf("%.0f %s", size, units[0])
}

// Counted writes a number and its noun: "1 index", "2,200 calls".
func Counted[N int | int64](n N, noun string) string {
	switch {
	case n == 1:
	case noun[len(noun)-1] == 'x':
		noun += "es"
	default:
		noun += "s"
	}
	return humanize.Comma(int64(n)) + " " + noun
}

// Change says how a time compares with an earlier one: "3.2× faster", "8% slower".
func Change(before, after float64) string {
	direction, factor := "faster", before/after
	if after > before {
		direction, factor = "slower", after/before
	}
	switch {
	case before == after || factor < 1.005:
		return "no change"
	case min(before, after) <= 0 || factor >= 1000:
		return "over 1,000× " + direction
	case factor >= 10:
		return fmt.Sprintf("%.0f× %s", factor, direction)
	case factor >= 1.1:
		return fmt.Sprintf("%.1f× %s", factor, direction)
	}
	return fmt.Sprintf("%.0f%% %s", 100*(factor-1), direction)
}
