package experiment

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
)

// checkpoints is the journal of an unfinished run: a line for each finished step.
type checkpoints struct {
	file  *os.File
	saved map[string]json.RawMessage
}

type checkpoint struct {
	Step  string          `json:"step"`
	Value json.RawMessage `json:"value"`
}

// openCheckpoints names the journal after the conditions and this very
// program, so that figures from different runs or builds are never mixed.
func openCheckpoints(directory, conditions string) (*checkpoints, error) {
	if err := os.MkdirAll(directory, 0o750); err != nil {
		return nil, fmt.Errorf("making the directory for the results: %w", err)
	}
	path := filepath.Join(directory, "unfinished-"+digest(conditions+buildIdentity())+".jsonl")
	journal, err := os.ReadFile(path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	c := &checkpoints{saved: map[string]json.RawMessage{}}
	for line := range bytes.Lines(journal) {
		// A line that was cut short is a step that has to be done again.
		if entry := (checkpoint{}); json.Unmarshal(line, &entry) == nil && entry.Value != nil {
			c.saved[entry.Step] = entry.Value
		}
	}
	if c.file, err = os.OpenFile(path, os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o600); err != nil {
		return nil, fmt.Errorf("the directory for the results cannot be written: %w", err)
	}
	return c, nil
}

func digest(text string) string { return fmt.Sprintf("%x", sha256.Sum256([]byte(text)))[:16] }

// buildIdentity is empty where the program cannot read itself.
func buildIdentity() string {
	path, err := os.Executable()
	if err != nil {
		return ""
	}
	program, err := os.Open(path)
	if err != nil {
		return ""
	}
	defer func() { _ = program.Close() }()
	hash := sha256.New()
	if _, err := io.Copy(hash, program); err != nil {
		return ""
	}
	return string(hash.Sum(nil))
}

func (c *checkpoints) save(name string, value any) error {
	encoded, err := json.Marshal(value)
	if err != nil {
		return err
	}
	line, err := json.Marshal(checkpoint{name, encoded})
	if err != nil {
		return err
	}
	c.saved[name] = encoded
	// The newline comes first, to end a line that an earlier run left unfinished.
	_, err = c.file.Write(append([]byte{'\n'}, line...))
	return err
}

// discard ends a finished run, so that the next one measures afresh.
func (c *checkpoints) discard() error { return os.Remove(c.file.Name()) }

// step returns what compute gave under this name earlier in the run, or in the
// interrupted run before it; otherwise it computes and records it.
func step[T any](ctx context.Context, l *lab, name string, compute func() (T, error)) (T, error) {
	return keyedStep(ctx, l, name, name, compute)
}

// keyedStep is step for work that is known by its input, not by its name.
func keyedStep[T any](ctx context.Context, l *lab, name, key string, compute func() (T, error)) (value T, err error) {
	if saved, found := l.checkpoints.saved[key]; found && json.Unmarshal(saved, &value) == nil {
		return value, nil
	}
	l.Progress(name)
	if ctx.Err() == nil {
		value, err = compute()
	}
	if ctx.Err() != nil {
		// Interrupted work may have returned its best so far, which is no result.
		return value, ctx.Err()
	}
	if err != nil {
		return value, fmt.Errorf("%s: %w", name, err)
	}
	return value, l.checkpoints.save(key, value)
}
