package ssb

import (
	_ "embed"
	"fmt"
	"time"

	"pgbrief.example/pgbrief/bench/internal/gen"
)

//go:embed queries.sql
var queryFile string

var templates = gen.ParseTemplates(queryFile)

// Queries draws the 13 templates in turn.
func Queries(count int, _ float64, seed uint64) []gen.Query {
	p := parameters{gen.NewRandom(seed, "queries")}
	queries := make([]gen.Query, count)
	for n := range queries {
		template := templates[n%len(templates)]
		queries[n] = template.Fill(constants[template.Name](p)...)
	}
	return queries
}

// constants replaces the specification's fixed constants with others that
// select the same share of the rows.
var constants = map[string]func(p parameters) []any{
	"Q1.1": func(p parameters) []any { return []any{p.year(), p.discounts()} },
	"Q1.2": func(p parameters) []any { return []any{p.month("200601"), p.discounts(), p.quantities()} },
	"Q1.3": func(p parameters) []any { return []any{p.Between(2, 52), p.year(), p.discounts(), p.quantities()} },
	"Q2.1": func(p parameters) []any { return []any{p.category(), p.region()} },
	"Q2.2": func(p parameters) []any { return []any{fmt.Sprint(p.category(), p.Between(1, 3)), p.region()} },
	"Q2.3": func(p parameters) []any { return []any{fmt.Sprint(p.category(), p.Between(1, 40)), p.region()} },
	"Q3.1": func(p parameters) []any { return []any{p.region()} },
	"Q3.2": func(p parameters) []any { return []any{p.nation().Name} },
	"Q3.3": parameters.twoCities,
	"Q3.4": func(p parameters) []any { return append(p.twoCities(), p.month("Jan2006")) },
	"Q4.1": parameters.regionAndTwoMakers,
	"Q4.2": parameters.regionAndTwoMakers,
	"Q4.3": func(p parameters) []any {
		nation := p.nation()
		return []any{gen.Regions[nation.Region], nation.Name, p.category()}
	},
}

type parameters struct{ *gen.Random }

// year leaves out 1998, in which orders end in August.
func (p parameters) year() int          { return p.Between(1992, 1997) }
func (p parameters) region() string     { return gen.Pick(p.Random, gen.Regions) }
func (p parameters) nation() gen.Nation { return gen.Pick(p.Random, gen.Nations) }
func (p parameters) discounts() string  { return p.span(1, 10, 3) }
func (p parameters) quantities() string { return p.span(1, 50, 10) }

func (p parameters) category() string {
	return fmt.Sprintf("MFGR#%d%d", p.Between(1, 5), p.Between(1, 5))
}

func (p parameters) month(layout string) string {
	return time.Date(p.year(), time.Month(p.Between(1, 12)), 1, 0, 0, 0, 0, time.UTC).Format(layout)
}

// span draws the bounds of a BETWEEN that takes width values from low to high.
func (p parameters) span(low, high, width int) string {
	first := p.Between(low, high-width+1)
	return fmt.Sprintf("%d and %d", first, first+width-1)
}

func (p parameters) twoCities() []any {
	nation, numbers := p.nation(), gen.Distinct(p.Random, gen.Range(0, 9), 2)
	return []any{city(nation, numbers[0]), city(nation, numbers[1])}
}

func (p parameters) regionAndTwoMakers() []any {
	makers := gen.Distinct(p.Random, gen.Range(1, 5), 2)
	return []any{p.region(), makers[0], makers[1]}
}
