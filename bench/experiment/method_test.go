package experiment

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"testing"
	"time"

	"pgbrief.example/pgbrief/internal/pgtest"
	"pgbrief.example/pgbrief/sql/workload"
)

func TestMain(m *testing.M) { pgtest.Main(m) }

func TestInterleaveTakesTurnsAndKeepsTheRunsNearestTheMedian(t *testing.T) {
	runs := [][]timing{{{MS: 100}, {MS: 11}, {MS: 10}, {MS: 9}, {MS: 7}}, {{MS: 50, CutOff: true}}, {{MS: 1}, {MS: 2}, {MS: 8}, {MS: 9}, {MS: 10}}}
	var order []int
	got, err := interleave(len(runs), func(i int) (timing, error) {
		next := runs[i][0]
		order, runs[i] = append(order, i), runs[i][1:]
		return next, nil
	})
	if err != nil {
		t.Fatal(err)
	}
	for i, want := range []timing{{MS: 10}, {MS: 50, CutOff: true}, {MS: 9}} {
		if math.Abs(got[i].MS-want.MS) > 1e-9 || got[i].CutOff != want.CutOff {
			t.Errorf("contender %d: got %v, want %v", i, got[i], want)
		}
	}
	if want := []int{0, 1, 2, 2, 0, 2, 0, 0, 2, 2, 0}; !slices.Equal(order, want) {
		t.Errorf("ran in the order %v, want %v", order, want)
	}
}

func TestTimedSampleEstimatesTheWholeTime(t *testing.T) {
	w := &observed{Workload: &workload.Workload{}}
	perCall := map[string]float64{}
	for i := range 300 {
		sql := fmt.Sprint("select ", i)
		perCall[sql] = float64(1 + i%17)
		w.names, w.Templates = append(w.names, sql), append(w.Templates, workload.Template{SQL: sql})
		w.Add(workload.Entry{Template: int32(i), Calls: int64(3000 / (i + 1)), PerCall: workload.Measures{}.With(workload.ExecMS, perCall[sql])}, "")
	}
	for seed := range uint64(20) {
		sample := (&lab{Options: Options{Seed: seed, Sample: 40}}).timedSample(w)
		var ms float64
		for _, statement := range sample {
			ms += statement.calls * perCall[statement.sql]
		}
		if want := w.Totals().TotalMS; len(sample) != 40 || math.Abs(ms-want) > 1e-6*want {
			t.Errorf("seed %d: %d statements stand for %v ms, want 40 for %v", seed, len(sample), ms, want)
		}
	}
}

func TestOnlyTheDesignInQuestionIsVisible(t *testing.T) {
	scratch := pgtest.NewDatabase(t)
	scratch.Exec(t, "CREATE TABLE t AS SELECT n AS a, n AS b FROM generate_series(1, 20000) n; ANALYZE t")
	db := &database{config: scratch.Config(), conn: scratch.Conn}
	onA := design{Structures: []structure{{Name: "on_a", DDL: "CREATE INDEX on_a ON t (a)"}}}
	onB := design{Structures: []structure{{Name: "on_b", DDL: "CREATE INDEX on_b ON t (b)"}}}
	var got []plan
	for _, d := range []design{{}, onA, onB, onA} {
		err := db.under(t.Context(), d, func() error {
			plans, err := db.plans(t.Context(), []string{"SELECT * FROM t WHERE a = 7"})
			got = append(got, plans...)
			return err
		})
		if err != nil {
			t.Fatal(err)
		}
	}
	if got[0] != got[2] || got[1] != got[3] || got[0].Shape == got[1].Shape || got[1].Cost > got[0].Cost/10 {
		t.Errorf("the plans under none, a, b and a are %v", got)
	}

	err := db.under(t.Context(), onA, func() error {
		ran, err := db.execute(t.Context(), "SELECT pg_sleep(60)", 20*time.Millisecond)
		if want := (execution{ExecMS: 20, CutOff: true}); ran != want {
			t.Errorf("got %+v, want %+v", ran, want)
		}
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	if ran, err := db.execute(t.Context(), "SELECT * FROM t WHERE b < 4", time.Minute); err != nil || ran.Rows != 3 || ran.Blocks > 10 {
		t.Errorf("after a cut-off, the other index gave %+v, %v", ran, err)
	}
}

func TestStepsResumeOnlyWhatFinishedUnderTheSameOptions(t *testing.T) {
	options := Options{Directory: t.TempDir()}.withDefaults()
	computed := 0
	attempt := func(options Options, work func(*lab)) {
		l, err := openLab(t.Context(), All, options)
		if err != nil {
			t.Fatal(err)
		}
		work(l)
		if err := l.close(t.Context()); err != nil {
			t.Fatal(err)
		}
	}
	expect := func(l *lab, name string, want int) {
		t.Helper()
		if got, err := step(t.Context(), l, name, func() (int, error) { computed++; return computed, nil }); err != nil || got != want {
			t.Errorf("step %s gave %d, %v; want %d", name, got, err, want)
		}
	}
	attempt(options, func(l *lab) {
		expect(l, "first", 1)
		ctx, cancel := context.WithCancel(t.Context())
		if _, err := step(ctx, l, "second", func() (int, error) { cancel(); return -1, nil }); !errors.Is(err, context.Canceled) {
			t.Errorf("an interrupted step gave %v", err)
		}
		if _, err := l.checkpoints.file.WriteString("\n" + `{"step":"second","val`); err != nil {
			t.Fatal(err)
		}
	})
	for range 2 {
		attempt(options, func(l *lab) {
			expect(l, "first", 1)
			expect(l, "second", 2)
		})
	}
	options.Seed++
	attempt(options, func(l *lab) { expect(l, "first", 3) })
}
