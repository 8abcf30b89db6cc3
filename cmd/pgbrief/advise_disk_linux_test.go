package main

import (
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
)

func TestAdviseOnAFullDiskFailsAndKeepsTheOldFile(t *testing.T) {
	const room = 1 << 20
	db, path := newSales(t), scratchFile(t, "advice.json", "old")
	workload := scratchFile(t, "workload.sql", "SELECT * FROM sale WHERE shop = 1 AND note <> '"+strings.Repeat("x", room)+"'")
	wantFailure(t, 1, "no space left on device", "advise", "-d", db.DSN, scratchFile(t, "short.sql", byShop), "-o", "/dev/full")

	// A size limit fails a write half way, as a full disk does.
	var limit syscall.Rlimit
	if err := syscall.Getrlimit(syscall.RLIMIT_FSIZE, &limit); err != nil {
		t.Fatal(err)
	}
	if err := syscall.Setrlimit(syscall.RLIMIT_FSIZE, &syscall.Rlimit{Cur: room, Max: limit.Max}); err != nil {
		t.Fatal(err)
	}
	wantFailure(t, 1, "cannot write "+path, "advise", "-d", db.DSN, workload, "-o", path)
	if err := syscall.Setrlimit(syscall.RLIMIT_FSIZE, &limit); err != nil {
		t.Fatal(err)
	}
	kept, _ := os.ReadFile(path)
	if files, _ := os.ReadDir(filepath.Dir(path)); string(kept) != "old" || len(files) != 1 {
		t.Errorf("%.20q is left, among %v", kept, files)
	}
}
