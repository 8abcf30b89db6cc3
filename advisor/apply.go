package advisor

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/jackc/pgx/v5"

	"pgbrief.example/pgbrief/advisor/internal/build"
	"pgbrief.example/pgbrief/internal/connect"
	"pgbrief.example/pgbrief/sql/catalog"
)

const defaultLockTimeout = 10 * time.Second

// ApplyOptions steers Apply.
type ApplyOptions struct {
	// DryRun works out the steps and runs none.
	DryRun bool
	// Confirm, if set, sees the steps before the first one runs. Its error ends Apply.
	Confirm func(*Applied) error
	// LockTimeout bounds each wait for a lock or an older transaction: 10 s when zero.
	LockTimeout time.Duration
	// SessionPooler allows a pooler, which must give each client a session of its own.
	SessionPooler bool
	// Progress is told what is going on, possibly from another goroutine, and Log each step as it starts.
	Progress, Log func(string)
}

// Applied is what Apply did or would do.
type Applied struct {
	Format   int    `json:"format"`
	Database string `json:"database"`
	Address  string `json:"address"`
	// Builds has an item for each thing advised, in the order of the advice.
	Builds []Build `json:"builds"`
}

// Build is the fate of one thing advised.
type Build struct {
	// Name is qualified, and quoted where SQL needs it. It is not the advised one
	// if that was taken, or if the same index exists under another.
	Name string `json:"name"`
	// Status is one of the constants below.
	Status string `json:"status"`
	// Steps are the statements that ran or, while pending, are to run.
	Steps []string `json:"steps"`
	Error string   `json:"error,omitempty"`
}

// The values of Build.Status.
const (
	BuildPending = "pending"
	BuildDone    = "built"
	BuildExists  = "exists"
	BuildFailed  = "failed"
)

// job is something that Apply can bring about. Both functions return the steps that were left to do.
type job struct {
	name        catalog.Name
	plan, build func(context.Context) (build.Plan, error)
}

// Apply builds the advice without blocking writes. It can be run again after
// any failure: it skips what exists, and drops nothing but its own INVALID
// leftovers. One build's failure does not stop the others. The result says how
// far it got, also alongside an error, unless it never reached the database.
func Apply(ctx context.Context, config *pgx.ConnConfig, advice *Advice, options ApplyOptions) (*Applied, error) {
	specs, err := advice.check()
	if err != nil {
		return nil, err
	}
	if options.LockTimeout < 0 {
		return nil, errors.New("the lock timeout is negative")
	}
	session, err := build.Open(ctx, config, build.Options{
		LockTimeout: cmp.Or(options.LockTimeout, defaultLockTimeout), SessionPooler: options.SessionPooler,
		Progress: orSilence(options.Progress), Log: orSilence(options.Log),
	})
	if err != nil {
		return nil, err
	}
	defer session.Close()
	server, err := session.Server(ctx)
	if err == nil && !options.DryRun {
		if err = refuseStandby(server); err == nil {
			err = session.TakeTurn(ctx)
		}
	}
	if err != nil {
		return nil, err
	}

	var jobs []job
	for _, spec := range specs {
		jobs = append(jobs, job{
			name:  catalog.Name{Schema: spec.Table.Schema, Relation: spec.Name},
			plan:  func(ctx context.Context) (build.Plan, error) { return session.Plan(ctx, spec) },
			build: func(ctx context.Context) (build.Plan, error) { return session.Build(ctx, spec) },
		})
	}
	jobs = append(jobs, viewJobs(session, advice)...)
	applied := &Applied{Format: 1, Database: server.Database, Address: connect.Address(config), Builds: []Build{}}
	for _, job := range jobs {
		applied.Builds = append(applied.Builds, job.attempt(ctx, job.plan, BuildPending))
		if err := applied.halted(ctx, session); err != nil {
			return nil, err
		}
	}
	if options.DryRun || applied.count(BuildPending) == 0 {
		return applied, applied.failure()
	}
	if options.Confirm != nil {
		if err := options.Confirm(applied); err != nil {
			return applied, err
		}
	}
	for i, job := range jobs {
		if applied.Builds[i].Status == BuildPending {
			applied.Builds[i] = job.attempt(ctx, job.build, BuildDone)
		}
		if err := applied.halted(ctx, session); err != nil {
			return applied, err
		}
	}
	return applied, applied.failure()
}

// attempt runs one of the job's functions. status is the outcome if it had steps and no error.
func (j job) attempt(ctx context.Context, do func(context.Context) (build.Plan, error), status string) Build {
	plan, err := do(ctx)
	name := catalog.Name{Schema: j.name.Schema, Relation: cmp.Or(plan.Name, j.name.Relation)}
	result := Build{Name: name.String(), Status: status, Steps: plan.SQL()}
	switch {
	case errors.Is(err, context.Canceled):
		result.Status, result.Error = BuildFailed, "interrupted"
	case err != nil:
		result.Status, result.Error = BuildFailed, connect.Redact(err.Error())
	case len(plan.Steps) == 0:
		result.Status = BuildExists
	}
	return result
}

// halted says why no further build can be tried.
func (a *Applied) halted(ctx context.Context, session *build.Session) error {
	if ctx.Err() != nil || !session.Lost() {
		return ctx.Err()
	}
	return errors.New("the connection to the server was lost: run apply again to go on")
}

func (a *Applied) count(status string) int {
	return len(slices.DeleteFunc(slices.Clone(a.Builds), func(b Build) bool { return b.Status != status }))
}

func (a *Applied) failure() error {
	at := slices.IndexFunc(a.Builds, func(b Build) bool { return b.Status == BuildFailed })
	if at < 0 {
		return nil
	}
	return fmt.Errorf("%d of %d cannot be built; %s: %s", a.count(BuildFailed), len(a.Builds), a.Builds[at].Name, a.Builds[at].Error)
}

func refuseStandby(server catalog.Server) error {
	if server.Standby {
		return errors.New("the server is a standby, on which nothing can be built")
	}
	return nil
}

func orSilence(tell func(string)) func(string) {
	if tell == nil {
		return func(string) {}
	}
	return tell
}
