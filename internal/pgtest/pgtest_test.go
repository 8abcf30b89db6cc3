package pgtest_test

import (
	"testing"

	"pgbrief.example/pgbrief/internal/pgtest"
)

func TestMain(m *testing.M) { pgtest.Main(m) }

func TestEachVersionHasTheExtensionsAndALinguisticCollation(t *testing.T) {
	pgtest.EachVersion(t, func(t *testing.T, db *pgtest.Database) {
		db.Exec(t, "CREATE EXTENSION pg_trgm; CREATE TABLE t (a int)")
		var hypothetical, tracked int
		var linguistic bool
		err := db.Conn.QueryRow(t.Context(), `SELECT
			(SELECT count(*) FROM hypopg_create_index('CREATE INDEX ON t (a)')),
			(SELECT count(*) FROM pg_stat_statements), 'a' < 'B'::text`).Scan(&hypothetical, &tracked, &linguistic)
		if err != nil || hypothetical != 1 || tracked == 0 || !linguistic {
			t.Errorf("hypothetical %d, tracked %d, linguistic %t, error %v", hypothetical, tracked, linguistic, err)
		}
	})
}

func TestNewRoleLogsInWithoutPrivileges(t *testing.T) {
	db := pgtest.NewDatabase(t)
	db.Exec(t, "CREATE TABLE t (a int)")
	role := db.NewRole(t)
	var name string
	var reads bool
	err := pgtest.Connect(t, role.DSN).QueryRow(t.Context(), "SELECT current_user, has_table_privilege('t', 'SELECT')").Scan(&name, &reads)
	if err != nil || name != role.Name || reads {
		t.Errorf("user %q, may read %t, error %v", name, reads, err)
	}
}
