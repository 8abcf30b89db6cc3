package main

import (
	"strings"
	"testing"

	"pgbrief.example/pgbrief/internal/pgtest"
)

func TestMain(m *testing.M) { pgtest.Main(m) }

// outcome is what a run of the program left behind.
type outcome struct {
	code           int
	stdout, stderr string
}

// invoke runs the program in this process.
func invoke(t *testing.T, stdin string, args ...string) outcome {
	t.Helper()
	var stdout, stderr strings.Builder
	code := run(t.Context(), args, strings.NewReader(stdin), &stdout, &stderr)
	return outcome{code, stdout.String(), stderr.String()}
}

// succeed runs the program, demands exit code 0 and returns its stdout.
func succeed(t *testing.T, args ...string) string {
	t.Helper()
	got := invoke(t, "", args...)
	if got.code != 0 {
		t.Fatalf("pgbrief %s: exit %d\n%s%s", strings.Join(args, " "), got.code, got.stdout, got.stderr)
	}
	return got.stdout
}

func TestVersionNamesTheBuild(t *testing.T) {
	if got := succeed(t, "--version"); !strings.HasPrefix(got, "pgbrief ") || !strings.Contains(got, "go1.") {
		t.Errorf("--version printed %q", got)
	}
}
