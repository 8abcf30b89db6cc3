package advisor

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"pgbrief.example/pgbrief/advisor/internal/build"
	"pgbrief.example/pgbrief/sql/catalog"
	"pgbrief.example/pgbrief/sql/lex"
)

// reportViews adds the chosen views and the declined templates to the advice.
// statements is parallel to advice.Statements.
func (s *search) reportViews(ctx context.Context, advice *Advice, statements []*statement, benefits map[*structure]*benefit) {
	if s.views == nil {
		return
	}
	for _, st := range s.chosen {
		if st.view != nil {
			view := s.reportView(st, benefits[st], s.viewExists(ctx, st.view.Name()))
			view.Rewrites = s.rewrites(st.view, view.Helps, statements, advice)
			view.Hazards = append(view.Hazards, s.viewHazards(st.view, view, advice)...)
			advice.Views = append(advice.Views, view)
		}
	}
	slices.SortStableFunc(advice.Views, func(a, b View) int { return cmp.Compare(b.GainMS, a.GainMS) })
	if len(advice.Views) > 0 && s.views.periodAssumed {
		s.note("The source does not say what period it covers, so refreshes are charged as if its statements had run back to back.")
	}

	const mostDeclined = 50
	settled := map[string]bool{}
	for at := range helpedBy(nil, advice.Views) {
		settled[statements[at].Template] = true
	}
	for at, st := range statements {
		if known := s.views.statements[st.queries[0]]; known != nil && !settled[st.Template] && len(advice.ViewsDeclined) < mostDeclined {
			if reason := known.Declined(); reason != "" {
				settled[st.Template] = true
				advice.ViewsDeclined = append(advice.ViewsDeclined, Declined{Statement: at, Reason: reason})
			}
		}
	}
}

// viewExists reports whether earlier advice has been applied. A view's name is a hash of its content.
func (s *search) viewExists(ctx context.Context, name catalog.Name) (exists bool) {
	_ = s.read(ctx, func(ctx context.Context, db catalog.Querier) error { // If this fails, apply still finds the view.
		found, err := catalog.Roots(ctx, db, []catalog.Name{name})
		exists = len(found) > 0
		return err
	})
	return exists
}

func (s *search) reportView(st *structure, b *benefit, exists bool) View {
	v := st.view
	view := View{
		Name: v.Name().String(), Rows: int64(v.Rows), SizeBytes: st.bytes, GainMS: b.gainMS, Helps: b.helps(),
		RefreshCostMS: st.upkeep, RefreshMS: v.refreshMS, RefreshEveryMS: s.views.everyMS, StalenessMS: s.views.everyMS + v.refreshMS,
	}
	guarded := func(create, after string) string { return create }
	if exists {
		guarded = func(create, after string) string { return strings.Replace(create, after, after+"IF NOT EXISTS ", 1) }
		view.Hazards = []string{"The view exists already: what is left is for the application to send the rewrites."}
	}
	spec := build.ViewSpec{Name: v.Name(), Create: guarded(v.Create(v.Indexes[0].Columns), "VIEW ")}
	for _, index := range v.Indexes {
		name, create := v.CreateIndex(index.Columns, index.Unique)
		create = guarded(create, "INDEX ")
		spec.Indexes = append(spec.Indexes, build.ViewIndex{Name: name, Create: create, Unique: index.Unique})
		view.Indexes = append(view.Indexes, ViewIndex{Name: name, DDL: create, SizeBytes: int64(v.IndexBytes(v.Rows, index.Columns))})
	}
	view.describe(spec)
	return view
}

// describe sets the statements that build and refresh the view.
func (view *View) describe(spec build.ViewSpec) {
	view.Name, view.Steps, view.Refresh = spec.Name.String(), spec.Script(), spec.Refresh()
	view.DDL = strings.Join(view.Steps, ";\n")
}

// rewrites gives one for each template, from the statement of it that gains most.
func (s *search) rewrites(v *viewStructure, helps []int, statements []*statement, advice *Advice) []Rewrite {
	rewrites := []Rewrite{}
	seen := map[string]bool{}
	for _, at := range helps {
		for _, q := range statements[at].queries {
			st, template := s.views.statements[q], cmp.Or(q.Template, q.SQL)
			if st == nil || st.Use(v.Candidate) == nil || seen[template] || q.runnable != advice.Statements[at].Bound {
				continue
			}
			use := st.Use(v.Candidate)
			seen[template] = true
			rewrites = append(rewrites, Rewrite{
				Original: st.SQL, SQL: use.SQL, Statement: at, Bound: use.Bound,
				redacted: st.Rewrite(lex.Redact(st.SQL), v.Candidate),
			})
		}
	}
	return rewrites
}

// redact removes the constants. Where it can, it keeps the two texts' placeholders in step.
func (r *Rewrite) redact() {
	r.Original, r.SQL, r.Bound = lex.Redact(r.Original), cmp.Or(r.redacted, lex.Redact(r.SQL)), ""
}

func (s *search) viewHazards(v *viewStructure, view View, advice *Advice) []string {
	var hazards, roles []string
	for _, at := range view.Helps {
		if role := advice.Statements[at].Role; role != "" && role != s.session.Server.User && !slices.Contains(roles, catalog.Identifier(role)) {
			roles = append(roles, catalog.Identifier(role))
		}
	}
	if len(roles) > 0 {
		hazards = append(hazards, fmt.Sprintf("The tables' privileges do not carry over. Unless its readers own it: GRANT SELECT ON %s TO %s;",
			view.Name, strings.Join(roles, ", ")))
	}
	nullable, unlimited := v.KeyRisks(v.Indexes[0].Columns)
	if len(nullable) > 0 {
		hazards = append(hazards, "A concurrent refresh writes every row anew that has NULL in "+strings.Join(nullable, " or ")+".")
	}
	if len(unlimited) > 0 {
		hazards = append(hazards, "The type of "+strings.Join(unlimited, " and ")+" allows long values: an index entry over 2,704 bytes would fail the refresh.")
	}
	return hazards
}
