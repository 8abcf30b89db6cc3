package values

import (
	"cmp"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"pgbrief.example/pgbrief/sql/catalog"
)

// distribution gives a column's value at any quantile.
type distribution struct {
	stats *catalog.Stats
	axis  axis
}

// axis maps a type's values to numbers and back, so that a bound can fall
// between two of the histogram's, which are a hundredth of the table apart.
type axis struct {
	parse  func(string) (float64, bool)
	format func(float64) string
}

func newDistribution(stats *catalog.Stats, column *catalog.Column) distribution {
	d := distribution{stats: stats, axis: axis{parse: func(string) (float64, bool) { return 0, false }}}
	switch column.Type {
	case "int2", "int4", "int8":
		d.axis = numberAxis(0)
	case "numeric", "float4", "float8":
		d.axis = numberAxis(6)
	case "date":
		d.axis = timeAxis(time.DateOnly)
	case "timestamp":
		d.axis = timeAxis(time.DateTime)
	case "timestamptz":
		d.axis = timeAxis(time.DateTime+"-07", time.DateTime+"-07:00")
	}
	return d
}

func numberAxis(decimals int) axis {
	return axis{
		parse: func(text string) (float64, bool) {
			number, err := strconv.ParseFloat(text, 64)
			return number, err == nil && math.Abs(number) < 1<<62
		},
		format: func(number float64) string { return strconv.FormatFloat(number, 'f', decimals, 64) },
	}
}

func timeAxis(layouts ...string) axis {
	return axis{
		parse: func(text string) (float64, bool) {
			for _, layout := range layouts {
				if moment, err := time.Parse(layout, text); err == nil {
					return float64(moment.Unix()), true
				}
			}
			return 0, false
		},
		format: func(seconds float64) string { return time.Unix(int64(seconds), 0).UTC().Format(layouts[0]) },
	}
}

func (d distribution) at(quantile float64) string {
	quantile = min(1, max(0, quantile))
	bounds := d.stats.Histogram
	if len(bounds) < 2 || len(d.stats.Common) > 0 && histogramShare(d.stats) < (1-d.stats.NullFraction)/2 {
		return d.amongCommon(quantile)
	}
	position := quantile * float64(len(bounds)-1)
	bucket := min(int(position), len(bounds)-2)
	low, lowOK := d.axis.parse(bounds[bucket])
	high, highOK := d.axis.parse(bounds[bucket+1])
	if !lowOK || !highOK {
		return bounds[int(math.Round(position))]
	}
	return d.axis.format(low + (high-low)*(position-float64(bucket)))
}

// amongCommon serves a column whose common values hold most of its rows.
func (d distribution) amongCommon(quantile float64) string {
	type weighted struct {
		value string
		share float64
	}
	var values []weighted
	for i, value := range d.stats.Common {
		values = append(values, weighted{value, d.stats.CommonFrequencies[i]})
	}
	for _, value := range d.stats.Histogram {
		values = append(values, weighted{value, histogramShare(d.stats) / float64(len(d.stats.Histogram))})
	}
	slices.SortFunc(values, func(a, b weighted) int {
		x, _ := d.axis.parse(a.value)
		y, _ := d.axis.parse(b.value)
		return cmp.Or(cmp.Compare(x, y), strings.Compare(a.value, b.value))
	})
	remaining := quantile * (1 - d.stats.NullFraction)
	for _, candidate := range values {
		if remaining -= candidate.share; remaining < 0 {
			return candidate.value
		}
	}
	return values[len(values)-1].value
}
