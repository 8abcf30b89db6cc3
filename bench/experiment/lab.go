package experiment

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"pgbrief.example/pgbrief/bench"
	"pgbrief.example/pgbrief/bench/internal/gen"
	"pgbrief.example/pgbrief/bench/internal/report"
)

// lab is what the experiments of one run share.
type lab struct {
	Options
	hardware    report.Hardware
	checkpoints *checkpoints
	server      server
	// settings are those of the experiment in progress.
	settings map[string]string
}

func (o Options) withDefaults() Options {
	o.Scale = cmp.Or(o.Scale, sized(o, 0.01, 0.1))
	o.Sample = cmp.Or(o.Sample, sized(o, 30, 100))
	o.Statements = cmp.Or(o.Statements, sized(o, 44, 2200))
	o.TimeLimit = cmp.Or(o.TimeLimit, sized(o, 5*time.Second, 1000*time.Second))
	if len(o.Benchmarks) == 0 {
		o.Benchmarks = []bench.Benchmark{bench.TPCH, bench.SkewedTPCH, bench.SSB}
	}
	if len(o.Tasks) == 0 {
		o.Tasks = allTasks
	}
	if o.Progress == nil {
		o.Progress = func(string) {}
	}
	return o
}

// sized chooses between the value for a quick run and that for a full one.
func sized[T any](o Options, quick, full T) T {
	if o.Quick {
		return quick
	}
	return full
}

func openLab(ctx context.Context, name string, options Options) (*lab, error) {
	l := &lab{Options: options, hardware: report.ThisMachine(ctx)}
	where := "throwaway"
	if options.Server != nil {
		where = fmt.Sprint(options.Server.Host, ":", options.Server.Port)
	}
	var err error
	l.checkpoints, err = openCheckpoints(options.Directory, fmt.Sprintln(
		name, l.Seed, l.Quick, l.Scale, l.Benchmarks, l.Tasks, l.Statements, l.TimeLimit, l.Sample, l.hardware, where))
	if err != nil {
		return nil, err
	}
	if saved := len(l.checkpoints.saved); saved > 0 {
		l.Progress(fmt.Sprintf("resuming after %d finished steps", saved))
	}
	return l, nil
}

func (l *lab) commonSettings() map[string]string {
	return map[string]string{"seed": fmt.Sprint(l.Seed), "quick": fmt.Sprint(l.Quick)}
}

func (l *lab) random(purpose ...any) *gen.Random {
	return gen.NewRandom(l.Seed, fmt.Sprint(purpose...))
}

// cutOff is how long a statement may run. Only a plan that is quadratic needs more.
func (l *lab) cutOff() time.Duration {
	return max(250*time.Millisecond, time.Duration(l.Scale*float64(15*time.Second)).Round(time.Millisecond))
}
