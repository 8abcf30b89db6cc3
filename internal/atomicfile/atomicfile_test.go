package atomicfile_test

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"pgbrief.example/pgbrief/internal/atomicfile"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// careless writes text and ignores the outcome.
func careless(text string) func(io.Writer) error {
	return func(w io.Writer) error {
		_, _ = io.WriteString(w, text)
		return nil
	}
}

func oldFile(t *testing.T) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "out")
	check(t, os.WriteFile(path, []byte("old"), 0o644))
	return path
}

// holds demands the content of a file, alone in its directory.
func holds(t *testing.T, path, want string) {
	t.Helper()
	content, err := os.ReadFile(path)
	check(t, err)
	entries, err := os.ReadDir(filepath.Dir(path))
	check(t, err)
	if string(content) != want || len(entries) != 1 {
		t.Errorf("got %.20q among %v, want %q alone", content, entries, want)
	}
}

func TestReplacesWithAPrivateFile(t *testing.T) {
	path := oldFile(t)
	t.Chdir(filepath.Dir(path))
	check(t, atomicfile.Check("out"))
	check(t, atomicfile.Write("out", careless("new")))
	holds(t, path, "new")
	if info, err := os.Stat(path); err != nil || info.Mode().Perm() != 0o600 {
		t.Errorf("got %v, %v", info.Mode(), err)
	}
}

func TestFailureKeepsTheOldFile(t *testing.T) {
	path := oldFile(t)
	broken := errors.New("broken")
	if err := atomicfile.Write(path, func(io.Writer) error { return broken }); !errors.Is(err, broken) {
		t.Errorf("got %v", err)
	}
	holds(t, path, "old")

	// A size limit fails a write half way, as a full disk does.
	var limit syscall.Rlimit
	check(t, syscall.Getrlimit(syscall.RLIMIT_FSIZE, &limit))
	check(t, syscall.Setrlimit(syscall.RLIMIT_FSIZE, &syscall.Rlimit{Cur: 100_000, Max: limit.Max}))
	err := atomicfile.Write(path, careless(strings.Repeat("x", 200_000)))
	check(t, syscall.Setrlimit(syscall.RLIMIT_FSIZE, &limit))
	if !errors.Is(err, syscall.EFBIG) || !strings.Contains(err.Error(), path+": ") {
		t.Errorf("got %v", err)
	}
	holds(t, path, "old")
}

func TestLinksStayLinks(t *testing.T) {
	path := oldFile(t)
	link := filepath.Join(t.TempDir(), "link")
	relative, err := filepath.Rel(filepath.Dir(link), path)
	check(t, errors.Join(err, os.Symlink(relative, link)))
	check(t, atomicfile.Write(link, careless("new")))
	holds(t, path, "new")
	check(t, os.Remove(path))
	check(t, atomicfile.Write(link, careless("dangling")))
	holds(t, path, "dangling")
}

func TestDescriptorsAndPipesAreWrittenInPlace(t *testing.T) {
	path := oldFile(t)
	redirected, err := os.OpenFile(path, os.O_WRONLY|os.O_APPEND, 0)
	check(t, err)
	defer redirected.Close()
	check(t, atomicfile.Write(fmt.Sprint("/dev/fd/", redirected.Fd()), careless("er")))
	holds(t, path, "older")

	fifo := filepath.Join(t.TempDir(), "fifo")
	check(t, syscall.Mkfifo(fifo, 0o600))
	check(t, atomicfile.Check(fifo)) // must not wait for a reader
	written := make(chan error)
	go func() { written <- atomicfile.Write(fifo, careless("piped")) }()
	holds(t, fifo, "piped")
	check(t, <-written)
}

func TestCheckNamesTheCause(t *testing.T) {
	dir := t.TempDir()
	check(t, os.Symlink("loop", dir+"/loop"))
	for path, want := range map[string]error{dir: syscall.EISDIR, dir + "/absent/out": syscall.ENOENT, dir + "/loop": syscall.ELOOP} {
		if err := atomicfile.Check(path); !errors.Is(err, want) {
			t.Errorf("%s: got %v, want %v", path, err, want)
		}
	}
}
