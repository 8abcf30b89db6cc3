package pgserver

import (
	"context"
	"fmt"
	"net/url"
	"strings"

	"github.com/jackc/pgx/v5"
)

// Endpoint is an address where a server or its pooler listens.
type Endpoint struct {
	dsn string
}

func loopbackEndpoint(port int, password string) Endpoint {
	return Endpoint{fmt.Sprintf("postgres://%s:%s@127.0.0.1:%d/postgres?sslmode=disable", superuser, password, port)}
}

// DSN connects to a database as the superuser; to the first database if the name is empty.
func (e Endpoint) DSN(database string) string {
	if database == "" {
		return e.dsn
	}
	return With(e.dsn, "dbname", database)
}

// With returns dsn, a URL or a key=value string, with one libpq parameter set.
func With(dsn, key, value string) string {
	u, err := url.Parse(dsn)
	if err != nil || !strings.HasPrefix(u.Scheme, "postgres") {
		return fmt.Sprintf("%s %s='%s'", dsn, key, strings.NewReplacer(`\`, `\\`, `'`, `\'`).Replace(value))
	}
	query := u.Query()
	query.Del(key)
	switch key {
	case "dbname":
		u.Path = "/" + value
	case "user":
		u.User = url.User(value)
	case "password":
		u.User = url.UserPassword(u.User.Username(), value)
	default:
		query.Set(key, value)
	}
	// libpq does not read a plus as a space.
	u.RawQuery = strings.ReplaceAll(query.Encode(), "+", "%20")
	return u.String()
}

// CreateDatabase creates a database with pg_stat_statements and HypoPG in it.
func (e Endpoint) CreateDatabase(ctx context.Context, name string) error {
	if err := e.exec(ctx, "", "CREATE DATABASE "+pgx.Identifier{name}.Sanitize()); err != nil {
		return err
	}
	return e.exec(ctx, name, "CREATE EXTENSION IF NOT EXISTS pg_stat_statements; CREATE EXTENSION IF NOT EXISTS hypopg")
}

// DropDatabase drops a database, ending its sessions.
func (e Endpoint) DropDatabase(ctx context.Context, name string) error {
	return e.exec(ctx, "", "DROP DATABASE IF EXISTS "+pgx.Identifier{name}.Sanitize()+" WITH (FORCE)")
}

func (e Endpoint) exec(ctx context.Context, database, sql string) error {
	conn, err := pgx.Connect(ctx, e.DSN(database))
	if err != nil {
		return err
	}
	defer func() { _ = conn.Close(ctx) }()
	if _, err := conn.Exec(ctx, sql); err != nil {
		return fmt.Errorf("%s: %w", sql, err)
	}
	return nil
}
