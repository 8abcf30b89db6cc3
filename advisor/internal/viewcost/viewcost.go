// Package viewcost turns statements into priced designs of materialized views.
// It creates nothing: it asks the planner about a view's query, about each
// filter, and about each rewrite with a stand-in for the view.
package viewcost

import (
	"cmp"
	"context"
	"slices"

	"pgbrief.example/pgbrief/advisor/internal/matview"
	"pgbrief.example/pgbrief/advisor/internal/whatif"
	"pgbrief.example/pgbrief/sql/catalog"
)

// Statement is one that views might serve.
type Statement struct {
	// SQL is the text as the application has it, and Bound the same with values.
	SQL, Bound string
	Template   string
	Env        *whatif.Env
	// Cost is that of its plan as things are.
	Cost float64
}

// Candidate is a view with its estimates. Costs are in the planner's units.
type Candidate struct {
	*matview.View
	Rows, HeapBytes float64
	RefreshCost     float64
	// Uses is keyed by a statement's position.
	Uses map[int]*Use

	env *whatif.Env
}

// Use is a statement as it reads a view.
type Use struct {
	SQL, Bound string
	*price
}

// Catalog holds the candidates for a growing list of statements.
type Catalog struct {
	Candidates []*Candidate
	// Declined says, by a statement's position, why no candidate serves it.
	Declined map[int]error

	session    *whatif.Session
	budget     float64
	statements []Statement
	schemas    []*matview.Schema
	seen       map[string]bool
	estimates  map[string]estimate
}

// New returns an empty catalog for views of at most budget bytes.
func New(session *whatif.Session, budget float64) *Catalog {
	return &Catalog{session: session, budget: budget, Declined: map[int]error{}, seen: map[string]bool{}, estimates: map[string]estimate{}}
}

// Add appends statements, derives views from them, and prices every use that
// is new. If it fails, what has been priced so far stays valid.
func (c *Catalog) Add(ctx context.Context, statements []Statement) error {
	known, first := len(c.Candidates), len(c.statements)
	if err := c.Append(ctx, statements); err != nil {
		return err
	}
	fresh := c.templates(first)
	for _, template := range fresh {
		if err := c.derive(ctx, template); err != nil {
			return err
		}
	}
	if err := c.merge(ctx, known); err != nil {
		return err
	}
	for _, template := range c.templates(0) {
		candidates := c.Candidates
		if template[len(template)-1] < first {
			candidates = candidates[known:]
		}
		if err := c.serve(ctx, template, candidates); err != nil {
			return err
		}
	}
	return nil
}

// Append adds statements without deriving or pricing anything.
func (c *Catalog) Append(ctx context.Context, statements []Statement) error {
	type reader struct{ role, searchPath string }
	readerOf := func(s Statement) reader {
		return reader{s.Env.Role, cmp.Or(s.Env.Settings["search_path"], c.session.Server.SearchPath)}
	}
	texts := map[reader][]string{}
	seen := map[[3]string]bool{}
	for _, s := range statements {
		if r := readerOf(s); !seen[[3]string{r.role, r.searchPath, s.Template}] || s.Template == "" {
			seen[[3]string{r.role, r.searchPath, s.Template}] = true
			texts[r] = append(texts[r], s.SQL, s.Bound)
		}
	}
	schemas := map[reader]*matview.Schema{}
	for r, sqls := range texts {
		err := c.session.Read(ctx, func(ctx context.Context, db catalog.Querier) (err error) {
			schemas[r], err = matview.LoadSchema(ctx, db, r.role, r.searchPath, sqls)
			return err
		})
		if err != nil {
			return err
		}
	}
	for _, s := range statements {
		c.statements, c.schemas = append(c.statements, s), append(c.schemas, schemas[readerOf(s)])
	}
	return nil
}

// templates groups the positions of the statements from first on.
func (c *Catalog) templates(first int) [][]int {
	type key struct {
		template string
		schema   *matview.Schema
	}
	var groups [][]int
	at := map[key]int{}
	for i := first; i < len(c.statements); i++ {
		k := key{cmp.Or(c.statements[i].Template, c.statements[i].SQL), c.schemas[i]}
		if _, seen := at[k]; !seen {
			at[k], groups = len(groups), append(groups, nil)
		}
		groups[at[k]] = append(groups[at[k]], i)
	}
	return groups
}

// derive adds the views of one template.
func (c *Catalog) derive(ctx context.Context, template []int) error {
	s, schema := c.statements[template[0]], c.schemas[template[0]]
	views, reason := matview.Candidates(schema, s.SQL, false)
	varies := slices.ContainsFunc(template[1:min(len(template), 4)], func(i int) bool {
		return slices.ContainsFunc(views, func(view *matview.View) bool {
			_, err := matview.Rewrite(schema, c.statements[i].SQL, view)
			return err != nil
		})
	})
	if varies {
		// A constant that the views would hold differs between the template's statements.
		views, reason = matview.Candidates(schema, s.SQL, true)
	}
	for _, view := range views {
		refusal, err := c.admit(ctx, view, s.Env)
		if err != nil {
			return err
		}
		if reason == nil || refusal == nil {
			reason = cmp.Or(refusal, errNoGain)
		}
	}
	for _, i := range template {
		c.Declined[i] = reason
	}
	return nil
}
