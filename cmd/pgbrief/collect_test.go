package main

import (
	"bufio"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"pgbrief.example/pgbrief/bench"
	"pgbrief.example/pgbrief/internal/pgtest"
)

func TestCollectSavesAPrivateFileThatIsASource(t *testing.T) {
	db, path := pgtest.NewDatabase(t), filepath.Join(t.TempDir(), "shop.json")
	if got := invoke(t, "", "collect", "-d", db.DSN); got.code != 0 || !strings.Contains(got.stderr, "run the application") {
		t.Errorf("with empty statistics: %+v", got)
	}
	db.Exec(t, "CREATE TABLE sale (id int); SELECT * FROM sale WHERE id = 1; SELECT * FROM sale WHERE id = 2")
	succeed(t, "collect", "-d", db.DSN, "-o", path)
	if info, err := os.Stat(path); err != nil || info.Mode().Perm() != 0o600 {
		t.Errorf("saved as %v, %v", info, err)
	}
	if got := invoke(t, "SELECT * FROM sale WHERE id = 3", "collect", path, "-"); !strings.Contains(got.stderr, "Collected 3 calls") {
		t.Errorf("with stdin: %+v", got)
	}
	if got := invoke(t, "", "collect", "-d", db.DSN, "--window", "100ms"); got.code != 0 || !strings.Contains(got.stderr, "Collected 0 calls") {
		t.Errorf("in a quiet window: %+v", got)
	}
}

func TestSourceFlags(t *testing.T) {
	const log = "2026-01-31 10:00:00 UTC [7] app@shop LOG:  statement: SELECT /* Ann */ * FROM sale WHERE note = 'secret'\n" +
		"2026-01-31 11:00:00 UTC [7] app@shop LOG:  statement: TABLE late\n"
	for _, until := range []string{"2026-01-31 12:00+01", "2026-01-31T10:30:00Z", "2026-01-31 10:00:01 UTC"} {
		got := invoke(t, log, "collect", "-", "--redact", "--until", until, "--only-role", "app", "--only-database", "shop")
		if !strings.Contains(got.stdout, "SELECT * FROM sale WHERE note = $1") || strings.Contains(got.stdout, "TABLE late") ||
			strings.Contains(got.stdout, "secret") || strings.Contains(got.stdout, "Ann") {
			t.Errorf("--until %s: %+v", until, got)
		}
	}
	for _, flags := range [][]string{{"--since", "yesterday"}, {"--window", "1m"}, {"--since", "1h", "--until", "2h"}} {
		if got := invoke(t, log, append([]string{"collect", "-"}, flags...)...); got.code != 2 || !strings.Contains(got.stderr, flags[0]) {
			t.Errorf("%v: %+v", flags, got)
		}
	}
}

// BenchmarkCompressLog sets compress against sha256sum on a log of 2.4 million
// statements, which takes 1.2 GB in the temporary directory.
func BenchmarkCompressLog(b *testing.B) {
	path := filepath.Join(b.TempDir(), "postgresql.log")
	writeBenchmarkLog(b, path, 2_400_000)
	var hashing, compressing time.Duration
	for b.Loop() {
		start := time.Now()
		if err := exec.Command("sha256sum", path).Run(); err != nil {
			b.Fatal(err)
		}
		hashed := time.Now()
		if code := run(b.Context(), []string{"compress", path, "--format", "json"}, nil, io.Discard, os.Stderr); code != 0 {
			b.Fatalf("exit %d", code)
		}
		hashing, compressing = hashing+hashed.Sub(start), compressing+time.Since(hashed)
	}
	b.ReportMetric(float64(compressing.Nanoseconds())/float64(b.N), "ns/op")
	b.ReportMetric(compressing.Seconds()/hashing.Seconds(), "x-sha256sum")
	var peakKB float64
	if status, err := os.ReadFile("/proc/self/status"); err == nil {
		_, rest, _ := strings.Cut(string(status), "VmHWM:")
		_, _ = fmt.Sscan(rest, &peakKB)
		b.ReportMetric(peakKB*1024/1e6, "peak-MB")
	}
}

// writeBenchmarkLog takes the 22 TPC-H and 13 SSB templates equally often, with
// durations spread over three orders of magnitude.
func writeBenchmarkLog(b *testing.B, path string, statements int) {
	file, err := os.Create(path)
	if err != nil {
		b.Fatal(err)
	}
	defer file.Close()
	out, random, at := bufio.NewWriter(file), rand.New(rand.NewPCG(1, 1)), time.Date(2026, 1, 31, 0, 0, 0, 0, time.UTC)
	for round := 0; statements > 0; round++ {
		options := bench.QueryOptions{Count: 2200, Scale: 1, Seed: uint64(round)}
		benchmark := bench.TPCH
		if round%2 == 1 {
			benchmark, options.Count = bench.SSB, 1300
		}
		queries, err := bench.Queries(benchmark, options)
		if err != nil {
			b.Fatal(err)
		}
		for _, query := range queries[:min(len(queries), statements)] {
			statements, at = statements-1, at.Add(10*time.Millisecond)
			fmt.Fprintf(out, "%s [%d] app@shop LOG:  duration: %.3f ms  statement: %s;\n",
				at.Format("2006-01-02 15:04:05.000 MST"), 4000+random.IntN(16), math.Exp(7*random.Float64()), query.SQL)
		}
	}
	if err := out.Flush(); err != nil {
		b.Fatal(err)
	}
}
