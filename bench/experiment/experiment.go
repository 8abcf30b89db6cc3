// Package experiment repeats the experiments of the GSUM paper (Deep et al.,
// PVLDB 14(3), 2020) with pgbrief and PostgreSQL, and adds one of its own.
package experiment

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"

	"pgbrief.example/pgbrief/bench"
	"pgbrief.example/pgbrief/bench/internal/report"
	"pgbrief.example/pgbrief/internal/atomicfile"
)

// All stands for every experiment.
const All = "all"

// PageName is the HTML file that shows every result in Options.Directory.
const PageName = "index.html"

const maxStatements = 1_000_000

type definition struct {
	name, title string
	run         func(context.Context, *lab, *report.Result) error
}

var definitions = []definition{
	{"use-cases", "Tuning a summary against tuning the whole workload", useCases},
	{"ablation", "Which features matter", ablation},
	{"algorithms", "GSUM against sampling and clustering", algorithms},
	{"trade-off", "Gamma and lazy evaluation", tradeOff},
	{"scale", "Large workloads, parallel selection and merging", scalability},
	{"test-workload", "Generating a test workload", testWorkload},
	{"hard", "A workload of many templates", hardWorkload},
}

// Names lists the experiments in the order in which All runs them.
func Names() []string {
	var names []string
	for _, defined := range definitions {
		names = append(names, defined.name)
	}
	return names
}

// Options says where and how large experiments run. Only Directory is needed.
type Options struct {
	// Directory receives the results, and holds the progress of an unfinished run.
	Directory string
	// Server is where scratch databases are created, and dropped again. Without
	// one, a throwaway server is started.
	Server *pgx.ConnConfig
	Seed   uint64
	// Quick makes everything small enough to end in minutes.
	Quick bool
	// Scale is that of the data, by default 0.1, or 0.01 when Quick.
	Scale float64
	// Benchmarks and Tasks ("indexes", "views", "both") narrow the experiments
	// "use-cases" and "ablation".
	Benchmarks []bench.Benchmark
	Tasks      []string
	// Statements is the size of their workloads, by default 2,200, or 44 when Quick.
	Statements int
	// TimeLimit ends a tuning. The default, 1,000 s, is meant never to be reached:
	// a search that was cut short flatters whatever is compared with it. When
	// Quick it is 5 s.
	TimeLimit time.Duration
	// Sample is the most statements of a workload that are timed. It is never
	// more than one for each template. The default is 100, or 30 when Quick.
	Sample int
	// Progress, if set, hears of each step as it starts.
	Progress func(message string)
}

// Validate reports an unknown experiment, or an option that is out of range.
func (o Options) Validate(name string) error {
	if name != All && !slices.Contains(Names(), name) {
		return fmt.Errorf("unknown experiment %q: choose %s or one of %s", name, All, strings.Join(Names(), ", "))
	}
	if o.Directory == "" {
		return errors.New("no directory is named for the results")
	}
	if o.Sample < 0 || o.Statements < 0 || o.TimeLimit < 0 {
		return errors.New("the sample, the statements and the time limit cannot be negative")
	}
	if o.Statements > maxStatements {
		return fmt.Errorf("a workload has at most %d statements, not %d", maxStatements, o.Statements)
	}
	o = o.withDefaults()
	for _, benchmark := range o.Benchmarks {
		if err := benchmark.Validate(o.Scale); err != nil {
			return err
		}
	}
	for _, task := range o.Tasks {
		if !slices.Contains(allTasks, task) {
			return fmt.Errorf("unknown task %q: choose among %s", task, strings.Join(allTasks, ", "))
		}
	}
	return nil
}

// Run runs an experiment, or All. For each it writes JSON, CSV and SVG files,
// and renews the page. If it is interrupted, running it again with the same
// options goes on from the last finished step.
func Run(ctx context.Context, name string, options Options) (err error) {
	if err := options.Validate(name); err != nil {
		return err
	}
	l, err := openLab(ctx, name, options.withDefaults())
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, l.close(context.WithoutCancel(ctx))) }()
	for _, defined := range definitions {
		if name != All && name != defined.name {
			continue
		}
		result, err := step(ctx, l, defined.name, func() (*report.Result, error) { return defined.conduct(ctx, l) })
		if err != nil {
			return err
		}
		if err := result.Save(l.Directory); err != nil {
			return err
		}
		if err := l.writePage(); err != nil {
			return err
		}
	}
	return l.checkpoints.discard()
}

func (d definition) conduct(ctx context.Context, l *lab) (*report.Result, error) {
	l.settings = l.commonSettings()
	result := &report.Result{Format: report.Format, Experiment: d.name, Title: d.title, Hardware: l.hardware, Settings: l.settings}
	if err := d.run(ctx, l, result); err != nil {
		return nil, err
	}
	result.Finished = time.Now().UTC().Truncate(time.Second)
	return result, nil
}

// writePage also shows what earlier runs left in the directory.
func (l *lab) writePage() error {
	var results []*report.Result
	for _, name := range Names() {
		path := filepath.Join(l.Directory, name+".json")
		result, err := readResult(path)
		switch {
		case err == nil:
			results = append(results, result)
		case !errors.Is(err, fs.ErrNotExist):
			l.Progress(fmt.Sprintf("the page leaves out %s: %v", path, err))
		}
	}
	return atomicfile.Write(filepath.Join(l.Directory, PageName), func(w io.Writer) error { return report.WritePage(w, results) })
}

func readResult(path string) (*report.Result, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	return report.Read(file)
}
