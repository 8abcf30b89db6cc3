package advisor

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"pgbrief.example/pgbrief/advisor/internal/build"
	"pgbrief.example/pgbrief/advisor/internal/trial"
	"pgbrief.example/pgbrief/sql/catalog"
)

// spec parses a view from its DDL. Steps, if given, must agree with it, or an
// edit would be lost in silence.
func (view View) spec() (build.ViewSpec, error) {
	spec, err := build.ParseViewSpec(view.DDL)
	if err == nil && len(view.Steps) > 0 && !slices.Equal(view.Steps, spec.Script()) {
		err = errors.New(`its "steps" differ from its "ddl": make them agree, or remove "steps"`)
	}
	return spec, err
}

func (a *Advice) viewSpecs() ([]build.ViewSpec, error) {
	specs := make([]build.ViewSpec, len(a.Views))
	for i, view := range a.Views {
		var err error
		if specs[i], err = view.spec(); err != nil {
			return nil, fmt.Errorf("view %d of the advice is refused: %w", i+1, err)
		}
	}
	return specs, nil
}

func viewJobs(session *build.Session, advice *Advice) []job {
	var jobs []job
	specs, _ := advice.viewSpecs() // The advice has been checked.
	for _, spec := range specs {
		jobs = append(jobs, job{
			name:  spec.Name,
			plan:  func(ctx context.Context) (build.Plan, error) { return session.PlanView(ctx, spec) },
			build: func(ctx context.Context) (build.Plan, error) { return session.BuildView(ctx, spec) },
		})
	}
	return jobs
}

// viewTrial is what the copy showed of the advised views.
type viewTrial struct {
	kept []View
	// before holds the timing, without the advice, of each statement that is now tried as its rewrite.
	before map[*trial.Statement]*trial.Timing
	notes  []string
}

// tryViews builds and judges the views. A statement whose rewrite holds up is
// replaced by it, so that the indexes are judged on what the application will send.
func (v *verifier) tryViews(ctx context.Context) error {
	v.views = viewTrial{kept: []View{}, before: map[*trial.Statement]*trial.Timing{}}
	specs, _ := v.advice.viewSpecs() // The advice has been checked.
	for i, spec := range specs {
		built, err := v.trial.BuildView(ctx, spec)
		if errors.Is(err, trial.ErrUnbuildable) {
			v.removeView(spec.Name, v.advice.Views[i], err.Error())
			continue
		}
		if err == nil {
			err = v.judgeView(ctx, v.advice.Views[i], spec, built)
		}
		if err != nil {
			return fmt.Errorf("trying %s on the copy: %w", spec.Name, err)
		}
	}
	return nil
}

func (v *verifier) removeView(name catalog.Name, view View, reason string) {
	v.report.Removed = append(v.report.Removed, Removal{Name: name.String(), DDL: view.DDL, Reason: reason})
}

func (v *verifier) judgeView(ctx context.Context, view View, spec build.ViewSpec, built *trial.View) error {
	// The file's own statements are not trusted, and these will be printed to be run.
	kept := view
	kept.describe(spec)
	kept.Rewrites, kept.Helps, kept.Measured = nil, []int{}, nil
	measured := Measured{SizeBytes: built.SizeBytes, WriteCostMS: built.RefreshMS * view.refreshes()}
	served, unknown := map[int]*trial.Pair{}, false
	var faults, notes []string
	for _, rewrite := range view.Rewrites {
		pairs, err := v.pairs(ctx, view, built, rewrite)
		if err != nil {
			return err
		}
		gainMS, fault, doubt := verdictOn(pairs)
		if fault != "" {
			faults = append(faults, fmt.Sprintf("the rewrite of statement %d is withdrawn: %s", rewrite.Statement+1, fault))
			continue
		}
		if doubt != "" {
			unknown = true
			notes = append(notes, fmt.Sprintf("The rewrite of statement %d is kept unchecked: %s.", rewrite.Statement+1, doubt))
		}
		kept.Rewrites, measured.GainMS = append(kept.Rewrites, rewrite), measured.GainMS+gainMS
		for _, p := range pairs {
			served[p.at] = p.Pair
		}
	}
	switch {
	case len(kept.Rewrites) == 0:
		v.removeView(spec.Name, view, strings.Join(append(faults, "no statement is left to read it"), "; "))
		return nil
	case !unknown && measured.GainMS <= measured.WriteCostMS:
		v.removeView(spec.Name, view, fmt.Sprintf("it saves %.1f ms, and its refreshes take %.1f ms", measured.GainMS, measured.WriteCostMS))
		return nil
	case !unknown:
		kept.Measured = &measured
	}
	for _, fault := range faults {
		notes = append(notes, "For "+kept.Name+", "+fault+".")
	}
	for _, at := range view.Helps {
		if served[at] != nil {
			kept.Helps = append(kept.Helps, at)
		}
	}
	for at, p := range served {
		if s := v.statements[at]; s != nil && p.Before != nil {
			s.SQL, v.views.before[s] = p.Rewritten.SQL, p.Before
		}
	}
	kept.RefreshMS, kept.RefreshCostMS, kept.StalenessMS = built.RefreshMS, measured.WriteCostMS, view.RefreshEveryMS+built.RefreshMS
	v.views.kept, v.views.notes = append(v.views.kept, kept), append(v.views.notes, notes...)
	return nil
}

// refreshes is how many fall in the period of the workload.
func (view View) refreshes() float64 {
	if view.RefreshMS <= 0 {
		return 0
	}
	return view.RefreshCostMS / view.RefreshMS
}

// placedPair is a pair with its original's position in Advice.Statements.
type placedPair struct {
	*trial.Pair
	at int
}

// pairs compares a rewrite with its original, and the same for the other statements of its template.
func (v *verifier) pairs(ctx context.Context, view View, built *trial.View, rewrite Rewrite) ([]placedPair, error) {
	var placed []placedPair
	var pairs []*trial.Pair
	template := v.advice.Statements[rewrite.Statement].Template
	for at, s := range v.statements {
		sibling := at != rewrite.Statement
		if s == nil || sibling && (v.advice.Statements[at].Template != template || !slices.Contains(view.Helps, at)) {
			continue
		}
		original, rewritten := *s, *s
		switch {
		case sibling && s.Unfit == nil:
			var err error
			if rewritten.SQL, err = v.trial.Rewrite(ctx, built, s); err != nil {
				return nil, err
			}
		case hasParameters(rewrite.SQL):
			rewritten.SQL = rewrite.Bound
		default:
			rewritten.SQL = rewrite.SQL
		}
		if !sibling || rewritten.SQL != "" {
			pair := &trial.Pair{Original: &original, Rewritten: &rewritten}
			placed, pairs = append(placed, placedPair{pair, at}), append(pairs, pair)
		}
	}
	return placed, v.trial.Compare(ctx, pairs)
}

// verdictOn sums up the statements of one template.
func verdictOn(pairs []placedPair) (gainMS float64, fault, doubt string) {
	faster, timed := false, false
	doubt = "it was not among the statements to time"
	for _, p := range pairs {
		switch {
		case p.Fault != "":
			return 0, p.Fault, ""
		case p.Unknown != "":
			doubt = p.Unknown
		default:
			timed, faster = true, faster || p.Faster()
			gainMS += float64(p.Original.Calls) * (p.Before.MS() - p.After.MS())
		}
	}
	switch {
	case !timed:
		return 0, "", doubt
	case !faster || gainMS <= 0:
		return 0, "it is no faster than the original", ""
	}
	return gainMS, "", ""
}

// reviseViews carries out the verdicts on the views.
func (v *verifier) reviseViews(revised *Advice) {
	for _, view := range v.advice.Views {
		revised.AfterMS += view.GainMS - view.RefreshCostMS
	}
	for _, view := range v.views.kept {
		revised.AfterMS -= view.GainMS - view.RefreshCostMS
	}
	if len(v.views.kept) < len(v.advice.Views) {
		revised.Curve = nil
	}
	revised.Views, v.report.Notes = v.views.kept, append(v.report.Notes, v.views.notes...)
}
