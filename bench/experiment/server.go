package experiment

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"strings"

	"github.com/jackc/pgx/v5"

	"pgbrief.example/pgbrief/bench"
	"pgbrief.example/pgbrief/internal/connect"
	"pgbrief.example/pgbrief/internal/pgserver"
)

// databaseSettings suit a database that is all in memory, and leave one
// statement to one core so that its time is steady.
var databaseSettings = []string{
	"work_mem = '64MB'", "maintenance_work_mem = '512MB'", "random_page_cost = 1.1", "jit = off",
	"max_parallel_workers_per_gather = 0",
}

// server is the PostgreSQL server of a run. Nothing is started or loaded until
// a step needs it.
type server struct {
	throwaway *pgserver.Server
	admin     *pgx.Conn
	config    *pgx.ConnConfig
	databases map[bench.Benchmark]*database
}

// database is a scratch database that holds one benchmark's data.
type database struct {
	config *pgx.ConnConfig
	conn   *pgx.Conn
	// built lists the indexes and views that exist now.
	built []structure
}

func (l *lab) connectServer(ctx context.Context) (err error) {
	s := &l.server
	if s.config = l.Server; s.config == nil {
		l.Progress("starting a throwaway server")
		s.throwaway, err = pgserver.Start(ctx, pgserver.Options{Notify: l.Progress, Settings: map[string]string{
			"shared_buffers": fmt.Sprintf("%dMB", max(128, min(int(6000*l.Scale), l.hardware.MemoryGB<<10/4))),
			"wal_level":      "minimal", "max_wal_senders": "0", "max_wal_size": "8GB", "autovacuum": "off",
		}})
		if err != nil {
			return err
		}
		if s.config, err = pgx.ParseConfig(s.throwaway.DSN("")); err != nil {
			return err
		}
	}
	s.databases = map[bench.Benchmark]*database{}
	s.admin, err = connect.Open(ctx, s.config)
	return err
}

// database returns the one that holds a benchmark's data.
func (l *lab) database(ctx context.Context, benchmark bench.Benchmark) (*database, error) {
	if benchmark == bench.Hard {
		benchmark = bench.TPCH
	}
	s := &l.server
	if db := s.databases[benchmark]; db != nil {
		return db, nil
	}
	if s.admin == nil {
		if err := l.connectServer(ctx); err != nil {
			return nil, err
		}
	}
	db := &database{config: s.config.Copy()}
	name := "pgbrief_bench_" + strings.ToLower(rand.Text()[:12])
	db.config.Database = name
	// Noted first: an interrupt may hide that the database was created.
	s.databases[benchmark] = db
	if _, err := s.admin.Exec(ctx, "CREATE DATABASE "+name+" TEMPLATE template0"); err != nil {
		return nil, fmt.Errorf("creating a scratch database, which needs the CREATEDB privilege: %w", err)
	}
	for _, setting := range databaseSettings {
		if _, err := s.admin.Exec(ctx, "ALTER DATABASE "+name+" SET "+setting); err != nil {
			return nil, fmt.Errorf("setting %s: %w", setting, err)
		}
	}
	var err error
	if db.conn, err = connect.Open(ctx, db.config); err != nil {
		return nil, err
	}
	if _, err := db.conn.Exec(ctx, "CREATE EXTENSION hypopg"); err != nil {
		return nil, fmt.Errorf("the experiments need HypoPG on the server, and a role that may create it: %w", err)
	}
	l.Progress(fmt.Sprintf("loading %s at scale %v into %s", benchmark, l.Scale, name))
	return db, bench.Load(ctx, db.conn, benchmark, bench.LoadOptions{Scale: l.Scale, Seed: l.Seed})
}

// describe gives the server's version and the settings that bear on plans and times.
func (db *database) describe(ctx context.Context) (description string, err error) {
	err = db.conn.QueryRow(ctx, `SELECT string_agg(name || ' = ' || current_setting(name), ', ')
		FROM unnest(ARRAY['server_version', 'shared_buffers', 'work_mem', 'effective_cache_size', 'random_page_cost',
			'jit', 'max_parallel_workers_per_gather']) name`).Scan(&description)
	return description, err
}

func (l *lab) close(ctx context.Context) error {
	s, errs := &l.server, []error{l.checkpoints.file.Close()}
	for _, db := range s.databases {
		if db.conn != nil {
			connect.Close(db.conn)
		}
		if _, err := s.admin.Exec(ctx, "DROP DATABASE IF EXISTS "+db.config.Database+" WITH (FORCE)"); err != nil {
			errs = append(errs, fmt.Errorf("the scratch database %s is left behind: %w", db.config.Database, err))
		}
	}
	if s.admin != nil {
		connect.Close(s.admin)
	}
	if s.throwaway != nil {
		errs = append(errs, s.throwaway.Close())
	}
	return errors.Join(errs...)
}
