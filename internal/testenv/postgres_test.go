package testenv

import (
	"net/url"
	"testing"

	"github.com/jackc/pgx/v5"
)

func TestEachPostgresDatabaseStartsEmpty(t *testing.T) {
	t.Parallel()
	for range 2 {
		execSQL(t, Postgres(t), "CREATE TABLE notes (body text)")
	}
}

func TestRelayCutsAndRestoresADatabase(t *testing.T) {
	t.Parallel()
	database, err := url.Parse(Postgres(t))
	check(t, err)
	relay := Relay(t, database.Host)
	database.Host = relay.Addr()
	conn, err := pgx.Connect(t.Context(), database.String())
	check(t, err)
	defer conn.Close(t.Context())

	relay.Cut()
	if conn.Ping(t.Context()) == nil {
		t.Error("an open connection survived the cut")
	}
	if Accepts(relay.Addr()) {
		t.Error("a new connection was accepted during the cut")
	}

	relay.Restore()
	execSQL(t, database.String(), "SELECT 1")
}
