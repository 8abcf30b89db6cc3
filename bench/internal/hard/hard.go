// Package hard generates a workload over the TPC-H tables that is hard to
// summarise: many templates, whose frequencies and costs are both skewed and
// have nothing to do with each other.
package hard

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"pgbrief.example/pgbrief/bench/internal/gen"
)

// Templates is how many distinct templates a seed gives.
const Templates = 1200

// Queries draws every template once, and from then on the template of rank i
// in proportion to 1/i.
func Queries(count int, scale float64, seed uint64) []gen.Query {
	templates := drawTemplates(tablesAt(scale), seed)
	random, popularity := gen.NewRandom(seed, "queries"), gen.NewZipf(Templates, 1)
	queries := make([]gen.Query, count)
	for n := range queries {
		rank := n
		if n >= Templates {
			rank = popularity.Draw(random)
		}
		queries[n] = gen.Query{Template: fmt.Sprint("H", rank+1), SQL: templates[rank].instance(random)}
	}
	return queries
}

type template struct {
	head, tail string
	conditions []predicate
}

func (t template) instance(random *gen.Random) string {
	conditions := make([]string, len(t.conditions))
	for i, condition := range t.conditions {
		conditions[i] = condition(random)
	}
	return t.head + " where " + strings.Join(conditions, " and ") + t.tail
}

var (
	constant    = regexp.MustCompile(`'[^']*'|\b\d[\d.]*`)
	firstColumn = regexp.MustCompile(`^\w+`)
)

func drawTemplates(tables []table, seed uint64) []template {
	random := gen.NewRandom(seed, "templates")
	// Shapes are told apart with a stream of their own, so that the scale,
	// which bounds the constants, cannot change the templates.
	probe := gen.NewRandom(seed, "shapes")
	seen := map[string]bool{}
	var templates []template
	for len(templates) < Templates {
		drawn := drawTemplate(random, probe, tables)
		words := strings.Fields(strings.ReplaceAll(constant.ReplaceAllString(drawn.instance(probe), "?"), ",", " "))
		slices.Sort(words)
		if shape := strings.Join(words, " "); !seen[shape] {
			seen[shape] = true
			templates = append(templates, drawn)
		}
	}
	return templates
}

// drawTemplate joins one to four tables. Nine templates in ten start from a
// selective condition; the rest are reports that read much of a table.
func drawTemplate(random, probe *gen.Random, tables []table) template {
	var t template
	joined := []table{gen.Pick(random, tables)}
	names := []string{joined[0].name}
	for range gen.Pick(random, []int{0, 0, 0, 0, 1, 1, 1, 2, 2, 3}) {
		if open := neighbours(names); len(open) > 0 {
			edge := gen.Pick(random, open)
			names = append(names, edge.to)
			joined = append(joined, tables[slices.IndexFunc(tables, func(t table) bool { return t.name == edge.to })])
			t.conditions = append(t.conditions, fixed(edge.condition))
		}
	}

	filtered := map[string]bool{}
	filter := func(choices []predicate) {
		choice := gen.Pick(random, choices)
		if column := firstColumn.FindString(choice(probe)); !filtered[column] {
			filtered[column] = true
			t.conditions = append(t.conditions, choice)
		}
	}
	report := random.IntN(10) == 0
	if report {
		filter(joined[0].broad)
	} else {
		filter(joined[0].selective)
	}
	for range random.IntN(3) {
		filter(gen.Pick(random, joined).broad)
	}

	var columns string
	columns, t.tail = drawOutput(random, joined, report)
	t.head = "select " + columns + " from " + strings.Join(names, ", ")
	return t
}

// neighbours lists the joins that would add a table. None brings lineitem and
// partsupp together: their product through a supplier would be enormous.
func neighbours(joined []string) []join {
	var open []join
	for _, edge := range joins {
		if slices.Contains(joined, edge.to) {
			edge.from, edge.to = edge.to, edge.from
		}
		after := append(slices.Clone(joined), edge.to)
		if slices.Contains(joined, edge.from) && !slices.Contains(joined, edge.to) &&
			(!slices.Contains(after, "lineitem") || !slices.Contains(after, "partsupp")) {
			open = append(open, edge)
		}
	}
	return open
}

func drawOutput(random *gen.Random, joined []table, report bool) (columns, tail string) {
	measure := gen.Pick(random, gen.Pick(random, joined).measures)
	detail := gen.Pick(random, gen.Pick(random, joined).details)
	group := gen.Pick(random, gen.Pick(random, joined).groups)
	aggregate := gen.Pick(random, []string{"sum", "avg", "min", "max"}) + "(" + measure + ")"
	kinds := 4
	if report {
		kinds = 3
	}
	switch random.IntN(kinds) {
	case 0:
		return "count(*), " + aggregate, ""
	case 1:
		return group + ", " + aggregate, " group by " + group + " order by " + group
	case 2:
		return detail + ", " + measure, " order by " + gen.Pick(random, []string{detail, measure}) + " desc limit 20"
	default:
		return detail + ", " + group + ", " + measure, ""
	}
}
