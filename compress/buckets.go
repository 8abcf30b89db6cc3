package compress

import (
	"cmp"
	"fmt"
	"math"
	"strconv"
	"strings"
)

// Buckets says how a numeric feature's values become tokens. The zero value is
// 1,000 logarithmic buckets, which do not depend on the workload.
type Buckets struct {
	// Kind is one of:
	//   "log" (the default): Count buckets from 0.001 to 10 million, and more above;
	//   "minmax": Count buckets from the workload's least value to its greatest;
	//   "fixed": Count buckets from Min to Max, and more above;
	//   "width": buckets of the given Width from 0.
	Kind string
	// Count is the paper's H, by default 1,000.
	Count    int
	Min, Max float64
	Width    float64
}

const (
	bucketsLog    = "log"
	bucketsMinMax = "minmax"
	bucketsFixed  = "fixed"
	bucketsWidth  = "width"

	defaultBucketCount = 1000
	logLeast           = 0.001
	logDecades         = 10
	// edgeSlack keeps a value on a bucket's lower edge in that bucket. Measures
	// are stored with seven digits.
	edgeSlack = 1 + 1e-7
)

// ParseBuckets reads "log[:H]", "minmax[:H]", "fixed:MIN:MAX[:H]" or "width:W".
func ParseBuckets(text string) (Buckets, error) {
	invalid := fmt.Errorf("the buckets %q are not log[:H], minmax[:H], fixed:MIN:MAX[:H] or width:W", text)
	fields := strings.Split(text, ":")
	b := Buckets{Kind: strings.TrimSpace(fields[0])}
	var numbers []float64
	for _, field := range fields[1:] {
		number, err := strconv.ParseFloat(strings.TrimSpace(field), 64)
		if err != nil {
			return Buckets{}, invalid
		}
		numbers = append(numbers, number)
	}
	switch {
	case b.Kind == bucketsWidth && len(numbers) == 1:
		b.Width, numbers = numbers[0], nil
	case b.Kind == bucketsFixed && len(numbers) >= 2:
		b.Min, b.Max, numbers = numbers[0], numbers[1], numbers[2:]
	case b.Kind != bucketsLog && b.Kind != bucketsMinMax:
		return Buckets{}, invalid
	}
	if len(numbers) > 0 {
		if len(numbers) > 1 || !within(numbers[0], 1, math.MaxInt32) || numbers[0] != math.Floor(numbers[0]) {
			return Buckets{}, invalid
		}
		b.Count = int(numbers[0])
	}
	return b, b.validate()
}

// String returns the form that ParseBuckets reads.
func (b Buckets) String() string {
	switch b.Kind {
	case bucketsWidth:
		return fmt.Sprintf("width:%g", b.Width)
	case bucketsFixed:
		return fmt.Sprintf("fixed:%g:%g:%.0f", b.Min, b.Max, b.count())
	}
	return fmt.Sprintf("%s:%.0f", cmp.Or(b.Kind, bucketsLog), b.count())
}

func (b Buckets) validate() error {
	switch {
	case b.Count < 0:
		return fmt.Errorf("the buckets %s need a count above zero", b)
	case b.Kind == bucketsFixed && (!finite(b.Max-b.Min) || b.Min >= b.Max):
		return fmt.Errorf("the buckets %s need a minimum below their maximum", b)
	case b.Kind == bucketsWidth && (!finite(b.Width) || b.Width <= 0):
		return fmt.Errorf("the buckets %s need a width above zero", b)
	}
	return oneOf("the kind of buckets", b.Kind, bucketsLog, bucketsMinMax, bucketsFixed, bucketsWidth)
}

func (b Buckets) count() float64 { return float64(cmp.Or(b.Count, defaultBucketCount)) }

// of returns a value's bucket. Min-max buckets must have been made fixed.
func (b *Buckets) of(value float64) int64 {
	var position float64
	switch {
	case b.Kind == bucketsWidth:
		position = value * edgeSlack / b.Width
	case b.Kind == bucketsFixed:
		position = (value - b.Min) / (b.Max - b.Min) * b.count() * edgeSlack
	case value >= logLeast:
		position = 1 + math.Log(value*(edgeSlack/logLeast))*b.count()*(math.Log10E/logDecades)
	}
	if position >= 0 {
		return int64(min(position, 1<<53))
	}
	return 0
}

// from returns a bucket's lower bound.
func (b *Buckets) from(bucket int64) float64 {
	switch {
	case b.Kind == bucketsWidth:
		return float64(bucket) * b.Width
	case b.Kind == bucketsFixed:
		return b.Min + float64(bucket)*(b.Max-b.Min)/b.count()
	case bucket == 0:
		return 0
	}
	return logLeast * math.Pow(10, float64(bucket-1)*logDecades/b.count())
}
