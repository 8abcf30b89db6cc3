// Package bench generates benchmark data and queries. They are derived from
// TPC-H and the Star Schema Benchmark, do not comply with either
// specification, and give results that are not comparable with published ones.
package bench

import (
	"fmt"
	"strings"

	"pgbrief.example/pgbrief/bench/internal/gen"
	"pgbrief.example/pgbrief/bench/internal/hard"
	"pgbrief.example/pgbrief/bench/internal/ssb"
	"pgbrief.example/pgbrief/bench/internal/tpch"
)

// Benchmark names a data set and the queries that go with it.
type Benchmark string

const (
	// TPCH has uniform data and 22 templates, which take turns.
	TPCH Benchmark = "tpch"
	// SkewedTPCH has the tables and templates of TPCH, with Zipf-distributed
	// data. Template i runs in proportion to 1/(i+1).
	SkewedTPCH Benchmark = "tpch-skewed"
	// SSB is the Star Schema Benchmark: 13 templates, which take turns.
	SSB Benchmark = "ssb"
	// Hard has the data of TPCH and 1,200 generated templates, which depend on
	// the seed. Each runs once; after that, rank i runs in proportion to 1/i.
	Hard Benchmark = "hard"
)

// Larger scales would overflow the integer order keys; smaller ones leave too
// few suppliers.
const minScale, maxScale = 0.01, 300

type definition struct {
	name    Benchmark
	dataset func(scale float64, seed uint64) gen.Dataset
	queries func(count int, scale float64, seed uint64) []gen.Query
}

var definitions = []definition{
	{TPCH, tpch.Uniform, tpch.Queries},
	{SkewedTPCH, tpch.Skewed, tpch.SkewedQueries},
	{SSB, ssb.Dataset, ssb.Queries},
	{Hard, tpch.Uniform, hard.Queries},
}

// Validate reports an unknown benchmark, or a scale that it cannot have.
func (b Benchmark) Validate(scale float64) error {
	_, err := b.define(scale)
	return err
}

func (b Benchmark) define(scale float64) (definition, error) {
	if !(scale >= minScale && scale <= maxScale) {
		return definition{}, fmt.Errorf("the scale must lie between %v and %v, not %v", minScale, maxScale, scale)
	}
	var names []string
	for _, known := range definitions {
		if known.name == b {
			return known, nil
		}
		names = append(names, string(known.name))
	}
	return definition{}, fmt.Errorf("unknown benchmark %q: choose one of %s", string(b), strings.Join(names, ", "))
}

// Query is one instance of a template.
type Query struct {
	// Template is the benchmark's name for it, such as "Q17" or "Q2.1".
	Template string
	// SQL is one statement on one line, without a semicolon.
	SQL string
}

// QueryOptions says which queries to draw.
type QueryOptions struct {
	Count int
	// Scale is that of the data, on which a few constants depend. Zero means 1.
	Scale float64
	Seed  uint64
}

// Queries draws queries by the benchmark's rules. The same options give the
// same queries, and a larger Count only adds to them.
func Queries(benchmark Benchmark, options QueryOptions) ([]Query, error) {
	scale := scaleOrDefault(options.Scale)
	defined, err := benchmark.define(scale)
	if err != nil {
		return nil, err
	}
	if options.Count < 0 {
		return nil, fmt.Errorf("the count of queries cannot be negative: %d", options.Count)
	}
	queries := make([]Query, options.Count)
	for i, query := range defined.queries(options.Count, scale, options.Seed) {
		queries[i] = Query(query)
	}
	return queries, nil
}

func scaleOrDefault(scale float64) float64 {
	if scale == 0 {
		return 1
	}
	return scale
}
