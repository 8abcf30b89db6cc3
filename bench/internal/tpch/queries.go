package tpch

import (
	_ "embed"
	"fmt"
	"time"

	"pgbrief.example/pgbrief/bench/internal/gen"
)

//go:embed queries.sql
var queryFile string

var templates = gen.ParseTemplates(queryFile)

// Queries draws the 22 templates in turn.
func Queries(count int, scale float64, seed uint64) []gen.Query {
	return draw(count, scale, seed, func(n int) int { return n % len(templates) })
}

// SkewedQueries draws template i, counted from 1, floor(66/(i+1)) times in each
// cycle, as the GSUM paper's appendix does. A cycle starts with every template once.
func SkewedQueries(count int, scale float64, seed uint64) []gen.Query {
	const top = 66
	var cycle []int
	for round := range top {
		for i := range templates {
			if round < top/(i+2) {
				cycle = append(cycle, i)
			}
		}
	}
	return draw(count, scale, seed, func(n int) int { return cycle[n%len(cycle)] })
}

func draw(count int, scale float64, seed uint64, templateOf func(n int) int) []gen.Query {
	p := parameters{gen.NewRandom(seed, "queries"), scale}
	queries := make([]gen.Query, count)
	for n := range queries {
		template := templates[templateOf(n)]
		queries[n] = template.Fill(constants[template.Name](p)...)
	}
	return queries
}

// constants holds each template's rules for its substitution parameters.
var constants = map[string]func(p parameters) []any{
	"Q1": func(p parameters) []any { return []any{p.Between(60, 120)} },
	"Q2": func(p parameters) []any { return []any{p.Between(1, 50), p.pick(gen.Metals), p.pick(gen.Regions)} },
	"Q3": func(p parameters) []any {
		return []any{p.pick(gen.Segments), fmt.Sprintf("1995-03-%02d", p.Between(1, 31))}
	},
	"Q4": func(p parameters) []any { return []any{p.month(1, 58)} },
	"Q5": func(p parameters) []any { return []any{p.pick(gen.Regions), p.year()} },
	"Q6": func(p parameters) []any {
		return []any{p.year(), fmt.Sprintf("0.%02d", p.Between(2, 9)), p.Between(24, 25)}
	},
	"Q7": func(p parameters) []any {
		pair := gen.Distinct(p.Random, gen.Nations, 2)
		return []any{pair[0].Name, pair[1].Name}
	},
	"Q8": func(p parameters) []any {
		nation := gen.Pick(p.Random, gen.Nations)
		return []any{nation.Name, gen.Regions[nation.Region], p.pick(gen.Types)}
	},
	"Q9":  func(p parameters) []any { return []any{p.pick(gen.Colors)} },
	"Q10": func(p parameters) []any { return []any{p.month(2, 25)} },
	"Q11": func(p parameters) []any { return []any{p.nation(), fmt.Sprintf("%.10f", 0.0001/p.scale)} },
	"Q12": func(p parameters) []any {
		return []any{gen.List("'%s'", gen.Distinct(p.Random, gen.ShipModes, 2)), p.year()}
	},
	"Q13": func(p parameters) []any {
		return []any{
			p.pick([]string{"special", "pending", "unusual", "express"}),
			p.pick([]string{"packages", "requests", "accounts", "deposits"}),
		}
	},
	"Q14": func(p parameters) []any { return []any{p.month(1, 60)} },
	"Q15": func(p parameters) []any { return []any{p.month(1, 58)} },
	"Q16": func(p parameters) []any {
		return []any{p.brand(), p.pick(gen.TypePrefixes), gen.List("%d", gen.Distinct(p.Random, gen.Range(1, 50), 8))}
	},
	"Q17": func(p parameters) []any { return []any{p.brand(), p.pick(gen.Containers)} },
	"Q18": func(p parameters) []any { return []any{p.Between(312, 315)} },
	"Q19": func(p parameters) []any {
		return []any{p.brand(), p.brand(), p.brand(), p.Between(1, 10), p.Between(10, 20), p.Between(20, 30)}
	},
	"Q20": func(p parameters) []any { return []any{p.pick(gen.Colors), p.year(), p.nation()} },
	"Q21": func(p parameters) []any { return []any{p.nation()} },
	"Q22": func(p parameters) []any { return []any{gen.List("'%d'", gen.Distinct(p.Random, gen.Range(10, 34), 7))} },
}

type parameters struct {
	*gen.Random
	scale float64
}

func (p parameters) pick(words []string) string { return gen.Pick(p.Random, words) }
func (p parameters) nation() string             { return gen.Pick(p.Random, gen.Nations).Name }
func (p parameters) year() string               { return fmt.Sprintf("%d-01-01", p.Between(1993, 1997)) }
func (p parameters) brand() string {
	return fmt.Sprintf("Brand#%d%d", p.Between(1, 5), p.Between(1, 5))
}

// month draws the first day of a month, where January 1993 is 1.
func (p parameters) month(first, last int) string {
	return time.Date(1993, time.Month(p.Between(first, last)), 1, 0, 0, 0, 0, time.UTC).Format(time.DateOnly)
}
