package whatif

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5/pgconn"

	"pgbrief.example/pgbrief/internal/connect"
)

// Env is what a statement is resolved and planned under.
type Env struct {
	// Role is assumed for planning, so that its privileges and row-level
	// security apply. Empty means the connected user.
	Role string
	// Settings holds search_path and any planner settings.
	Settings map[string]string
}

// With returns a copy of the environment with one setting changed.
func (e *Env) With(name, value string) *Env {
	changed := &Env{Role: e.Role, Settings: map[string]string{}}
	maps.Copy(changed.Settings, e.Settings)
	changed.Settings[name] = value
	return changed
}

// AsUser returns a copy of the environment that plans as the connected user.
func (e *Env) AsUser() *Env { return &Env{Settings: e.Settings} }

func (e *Env) queueSettings(b *batch) { b.queueSettings(e.Settings) }

func (e *Env) queueRole(b *batch) {
	if e.Role != "" {
		b.queueSettings(map[string]string{"role": e.Role})
	}
}

// batch is a pipeline that knows the position of each statement in it.
type batch struct {
	pgconn.Batch
	length int
}

// queue adds a statement and returns its position.
func (b *batch) queue(sql string, args ...string) int {
	values := make([][]byte, len(args))
	for i, arg := range args {
		values[i] = []byte(arg)
	}
	b.ExecParams(sql, values, nil, nil, nil)
	b.length++
	return b.length - 1
}

// queueSettings sets values that last no longer than the transaction.
func (b *batch) queueSettings(settings map[string]string) {
	if len(settings) == 0 {
		return
	}
	var calls, args []string
	for _, name := range slices.Sorted(maps.Keys(settings)) {
		args = append(args, name, settings[name])
		calls = append(calls, fmt.Sprintf("pg_catalog.set_config($%d, $%d, true)", len(args)-1, len(args)))
	}
	b.queue("SELECT "+connect.Marker+" "+strings.Join(calls, ", "), args...)
}
