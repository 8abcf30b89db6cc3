package workload

import (
	"encoding/json"
	"fmt"
	"math"
)

// Measure names something observed about one call of a statement.
type Measure uint8

// The measures that a source may report.
const (
	ExecMS Measure = iota // execution time
	PlanMS                // planning time
	CPUMS                 // execution time less I/O time
	Blocks                // shared and local blocks touched
	Rows                  // rows returned or changed
	measureCount
)

var measureNames = [measureCount]string{"exec_ms", "plan_ms", "cpu_ms", "blocks", "rows"}

// Measures holds the measures of one call. One that the source lacks is
// absent, which is not the same as zero.
type Measures struct {
	values [measureCount]float32
	known  uint8
}

// Get returns a measure, and whether the source reported it.
func (m Measures) Get(measure Measure) (float64, bool) {
	return float64(m.values[measure]), m.known&(1<<measure) != 0
}

// With returns a copy of m in which a measure is set.
func (m Measures) With(measure Measure, value float64) Measures {
	m.values[measure] = float32(value)
	m.known |= 1 << measure
	return m
}

// MarshalJSON writes an object with the known measures only.
func (m Measures) MarshalJSON() ([]byte, error) {
	named := map[string]float32{}
	for measure, name := range measureNames {
		if m.known&(1<<measure) != 0 {
			named[name] = m.values[measure]
		}
	}
	return json.Marshal(named)
}

// UnmarshalJSON reads what MarshalJSON writes.
func (m *Measures) UnmarshalJSON(data []byte) error {
	var named map[string]float64
	if err := json.Unmarshal(data, &named); err != nil {
		return err
	}
	*m = Measures{}
	for measure, name := range measureNames {
		if value, ok := named[name]; ok {
			if value < 0 || value > math.MaxFloat32 {
				return fmt.Errorf("%s cannot be %v", name, value)
			}
			*m = m.With(Measure(measure), value)
		}
	}
	return nil
}

// meanMeasures averages each measure over the calls that reported it.
type meanMeasures struct {
	sums, calls [measureCount]float64
}

func (a *meanMeasures) add(entry Entry) {
	for measure := range measureCount {
		if value, ok := entry.PerCall.Get(measure); ok {
			a.sums[measure] += value * float64(entry.Calls)
			a.calls[measure] += float64(entry.Calls)
		}
	}
}

func (a *meanMeasures) mean() Measures {
	var mean Measures
	for measure := range measureCount {
		if a.calls[measure] > 0 {
			mean = mean.With(measure, a.sums[measure]/a.calls[measure])
		}
	}
	return mean
}
