package pgtest

import (
	"context"
	"crypto/rand"
	"fmt"
	"testing"

	"github.com/jackc/pgx/v5"

	"pgbrief.example/pgbrief/internal/pgserver"
)

// Database is a database that belongs to one test.
type Database struct {
	Name    string
	DSN     string    // of the superuser
	Conn    *pgx.Conn // of the superuser
	Version int       // the server's major version
	Server  *Server
}

// Exec runs sql, which without arguments may be several statements.
func (db *Database) Exec(t testing.TB, sql string, args ...any) {
	t.Helper()
	if _, err := db.Conn.Exec(context.Background(), sql, args...); err != nil {
		t.Fatalf("%v\n%s", err, sql)
	}
}

// Config returns a new copy of the superuser's connection settings.
func (db *Database) Config() *pgx.ConnConfig { return db.Conn.Config() }

// Role is a login role that belongs to one test.
type Role struct {
	Name     string
	Password string
	DSN      string
}

// NewRole creates a role with a password and no privileges.
func (db *Database) NewRole(t testing.TB) Role {
	t.Helper()
	role := Role{Name: uniqueName("role"), Password: rand.Text()}
	role.DSN = role.At(db.DSN)
	db.Exec(t, fmt.Sprintf("CREATE ROLE %s LOGIN PASSWORD '%s'", role.Name, role.Password))
	if !db.Server.private {
		t.Cleanup(func() {
			conn, err := pgx.Connect(context.Background(), db.DSN)
			check(t, err)
			defer func() { _ = conn.Close(context.Background()) }()
			_, err = conn.Exec(context.Background(), fmt.Sprintf("DROP OWNED BY %[1]s CASCADE; DROP ROLE %[1]s", role.Name))
			check(t, err)
		})
	}
	return role
}

// At returns dsn, which may be a standby's or a pooler's, with the role's name and password.
func (r Role) At(dsn string) string {
	return pgserver.With(pgserver.With(dsn, "user", r.Name), "password", r.Password)
}
