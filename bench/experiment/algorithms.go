package experiment

import (
	"context"
	"fmt"
	"slices"

	"pgbrief.example/pgbrief/bench/internal/baseline"
	"pgbrief.example/pgbrief/bench/internal/dataviz"
	"pgbrief.example/pgbrief/bench/internal/report"
	"pgbrief.example/pgbrief/compress"
	"pgbrief.example/pgbrief/sql/workload"
)

var (
	categoricalFeatures = []string{"functions", "tables", "group_by", "order_by"}
	numericFeatures     = []string{"exec_ms", "plan_ms", "blocks", "rows", "cpu_ms", "joins"}
	metricColumns       = []string{"rho_1", "rho_inf", "alpha_avg", "alpha_min"}
)

// paperOptions are the paper's setting: H = 1000 buckets between the least and
// the greatest value, gamma near 0 and beta 0.5. No picks means the square root.
func paperOptions(picks int) compress.Options {
	return compress.Options{Budget: compress.Budget{Picks: int64(picks)}, Buckets: compress.Buckets{Kind: "minmax"}}
}

// exactly is paperOptions without the best prefix, for comparisons at one size.
func exactly(picks int) compress.Options {
	options := paperOptions(picks)
	options.KeepAll = true
	return options
}

// addMetrics adds a row that ends in the metricColumns.
func addMetrics(table *report.Table, m workload.Metrics, first ...any) {
	table.Add(append(first, m.Rho1, m.RhoInf, m.AlphaAvg, m.AlphaMin)...)
}

// tablesOf runs a part of an experiment as one step.
func (l *lab) tablesOf(ctx context.Context, result *report.Result, name string, fill func(*report.Result) error) error {
	tables, err := step(ctx, l, name, func() ([]*report.Table, error) {
		var part report.Result
		err := fill(&part)
		return part.Tables, err
	})
	result.Tables = append(result.Tables, tables...)
	return err
}

func algorithms(ctx context.Context, l *lab, result *report.Result) error {
	err := l.tablesOf(ctx, result, "timing GSUM, sampling and clustering", func(part *report.Result) error {
		return compareAlgorithms(ctx, l, part)
	})
	if err != nil {
		return err
	}
	return tpchCurves(ctx, l, result)
}

// space holds a workload's entries as the clustering algorithms see them.
type space struct {
	vectors [][]float64
	sets    [][]int32
}

func spaceOf(model *compress.Model, entries int) space {
	s := space{make([][]float64, entries), make([][]int32, entries)}
	for entry := range entries {
		s.vectors[entry] = model.Vector(entry)
		for _, token := range model.Tokens(entry) {
			s.sets[entry] = append(s.sets[entry], int32(token))
		}
	}
	return s
}

func (s space) euclidean() baseline.Distances { return baseline.Euclidean(s.vectors) }
func (s space) jaccard() baseline.Distances   { return baseline.Jaccard(s.sets) }

// rival is another way of choosing k entries.
type rival struct {
	name string
	// setUp is the seconds that its distances took.
	setUp  float64
	choose func(k int) []int
}

func (l *lab) rivals(ctx context.Context, s space) ([]rival, error) {
	measures := []func() baseline.Distances{s.euclidean, s.jaccard}
	distances := make([]baseline.Distances, len(measures))
	seconds, err := timeJobs(len(measures), func(i int) error {
		distances[i] = measures[i]()
		return ctx.Err()
	})
	if err != nil {
		return nil, err
	}
	weights := baseline.Equal(len(s.sets))
	rivals := []rival{{name: "random", choose: func(k int) []int { return baseline.Random(l.random("sample"), weights, k) }}}
	for i, name := range []string{"Euclidean", "Jaccard"} {
		rivals = append(rivals, rival{"k-medoids, " + name, seconds[i], func(k int) []int {
			return baseline.Medoids(baseline.KMedoids(l.random("centres"), distances[i], weights, k))
		}}, rival{"hierarchical, " + name, seconds[i], func(k int) []int {
			return baseline.Medoids(baseline.Hierarchical(distances[i], k))
		}})
	}
	return rivals, nil
}

func compareAlgorithms(ctx context.Context, l *lab, result *report.Result) error {
	w := dataviz.Workload(sized(l.Options, 1000, 5000), l.Seed)
	table := result.NewTable("comparison", "Time, representativity and coverage", fmt.Sprintf(
		"%d statements of the synthetic DataViz workload. Every algorithm returns exactly the size asked for. Its time "+
			"starts from ready features, and includes the distances for clustering: Euclidean over the numeric features, "+
			"Jaccard over the categorical ones. %s", len(w.Entries), timingMethod),
		slices.Concat([]string{"algorithm", "summary size", "seconds"}, metricColumns)...)
	table.Charts = []report.Chart{{
		Name: "time", Kind: report.Lines, X: "summary size", Y: []string{"seconds"}, Series: "algorithm", LogX: true, LogY: true,
	}, {
		Name: "metrics", Kind: report.Lines, X: "summary size", Y: []string{"rho_1", "alpha_avg"}, Series: "algorithm", LogX: true,
	}}
	var rivals []rival
	for _, size := range sized(l.Options, []int{50, 100, 250}, []int{50, 100, 250, 1000}) {
		model, err := compress.NewModel(ctx, w, exactly(size))
		if err != nil {
			return err
		}
		if rivals == nil {
			if rivals, err = l.rivals(ctx, spaceOf(model, len(w.Entries))); err != nil {
				return err
			}
		}
		var ours *workload.Summary
		chosen := make([][]int, len(rivals))
		seconds, err := timeJobs(len(rivals)+1, func(i int) (err error) {
			if i == len(rivals) {
				ours, err = model.Compress(ctx)
				return err
			}
			chosen[i] = rivals[i].choose(size)
			return ctx.Err()
		})
		if err != nil {
			return err
		}
		addMetrics(table, ours.Metrics, "GSUM", size, seconds[len(rivals)])
		for i, rival := range rivals {
			theirs, err := model.Summarize(chosen[i])
			if err != nil {
				return err
			}
			addMetrics(table, theirs.Metrics, rival.name, size, rival.setUp+seconds[i])
		}
	}
	return nil
}
