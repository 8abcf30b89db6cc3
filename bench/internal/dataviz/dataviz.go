// Package dataviz generates a synthetic ad-hoc workload with the published
// shape of the GSUM paper's private DataViz workload. Only the exported
// constants come from the paper; every distribution is our own invention. The
// statements parse, but their tables do not exist and their measures are drawn.
package dataviz

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"pgbrief.example/pgbrief/bench/internal/gen"
	"pgbrief.example/pgbrief/sql/workload"
)

// The published shape, which a workload of Queries statements has.
const (
	Queries   = 512_796
	Relations = 2729
	MaxJoins  = 19
	Functions = 106
	Longest   = 6 * time.Hour
)

const (
	templates = 20_000
	columns   = 12
)

type generator struct {
	seed                            uint64
	relations, functions, attribute gen.Weighted
}

// template is a statement's place in the workload, and the typical measures of its calls.
type template struct {
	position                     int32
	execMS, planMS, blocks, rows float64
}

// Workload draws count calls, an entry each. A larger count only adds entries.
func Workload(count int, seed uint64) *workload.Workload {
	g := generator{seed, gen.NewZipf(Relations, 1), gen.NewZipf(Functions, 1.3), gen.NewZipf(columns, 1.5)}
	random, popularity := gen.NewRandom(seed, "calls"), gen.NewZipf(templates, 0.9)
	w := &workload.Workload{Entries: make([]workload.Entry, 0, count)}
	drawn := make([]*template, templates)
	for range count {
		rank := popularity.Draw(random)
		if drawn[rank] == nil {
			var sql string
			sql, drawn[rank] = g.template(rank)
			drawn[rank].position = int32(len(w.Templates))
			w.Templates = append(w.Templates, workload.Template{ID: fmt.Sprint("dataviz", rank), SQL: sql})
		}
		w.Add(drawn[rank].call(random), "")
	}
	return w
}

func logNormal(random *gen.Random, sigma float64) float64 {
	return math.Exp(sigma * random.NormFloat64())
}

// call varies the size of the data read, on which most measures depend.
func (t *template) call(random *gen.Random) workload.Entry {
	size := logNormal(random, 0.5)
	execMS := min(t.execMS*size*logNormal(random, 0.2), float64(Longest.Milliseconds()))
	return workload.Entry{Template: t.position, Calls: 1, PerCall: workload.Measures{}.
		With(workload.ExecMS, execMS).With(workload.CPUMS, execMS*(0.4+0.6*random.Float64())).
		With(workload.PlanMS, t.planMS*logNormal(random, 0.2)).
		With(workload.Blocks, math.Ceil(t.blocks*size)).With(workload.Rows, math.Ceil(t.rows*size))}
}

// template makes the statement of a rank. The first ranks take each relation,
// each function and each number of joins once, so that all of them occur.
func (g generator) template(rank int) (string, *template) {
	random := gen.NewRandom(g.seed, fmt.Sprint("template", rank))
	relation, function := rank, rank
	if relation >= Relations {
		relation = g.relations.Draw(random)
	}
	if function >= Functions {
		function = g.functions.Draw(random)
	}
	joins := min(MaxJoins, int(random.ExpFloat64()*1.6))
	if rank%100 == 99 && rank/100 <= MaxJoins {
		joins = rank / 100
	}

	column := func() string { return fmt.Sprintf("t%d.c%d", random.IntN(joins+1)/2, g.attribute.Draw(random)) }
	var groups []string
	for range random.IntN(4) {
		if group := column(); !slices.Contains(groups, group) {
			groups = append(groups, group)
		}
	}
	outputs := append(slices.Clone(groups), fmt.Sprintf("%s(%s)", functionName(function), column()))
	for range random.IntN(3) {
		outputs = append(outputs, fmt.Sprintf("%s(%s)", functionName(g.functions.Draw(random)), column()))
	}

	var sql strings.Builder
	fmt.Fprintf(&sql, "select %s from r%d t0", strings.Join(outputs, ", "), relation)
	for n := 1; n <= joins; n++ {
		fmt.Fprintf(&sql, " join r%d t%d on t%[2]d.id = t0.k%[2]d", g.relations.Draw(random), n)
	}
	fmt.Fprintf(&sql, " where %s = $1", column())
	if len(groups) > 0 {
		fmt.Fprintf(&sql, " group by %s", strings.Join(groups, ", "))
		if random.IntN(2) == 0 {
			fmt.Fprintf(&sql, " order by %s", groups[0])
		}
	}

	work := float64(1+joins) * logNormal(random, 2.4)
	return sql.String(), &template{
		execMS: 800 * work, planMS: 5 * float64(1+joins) * logNormal(random, 0.5),
		blocks: 20_000 * work * logNormal(random, 0.7), rows: math.Pow(12*logNormal(random, 0.8), float64(len(groups))),
	}
}

func functionName(n int) string {
	if common := []string{"sum", "count", "avg", "max", "min"}; n < len(common) {
		return common[n]
	}
	return fmt.Sprint("aggregate_", n)
}
