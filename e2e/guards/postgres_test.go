package guards

import (
	"bytes"
	"context"
	"io"
	"net"
	"net/url"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/jackc/pgx/v5"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

// setDefault changes a setting of the database, which only new connections get.
func setDefault(t *testing.T, databaseURL, setting string, endConnections bool) {
	db, err := pgx.Connect(t.Context(), databaseURL+"&default_transaction_read_only=off")
	must(t, err)
	defer db.Close(t.Context())
	_, err = db.Exec(t.Context(), "ALTER DATABASE "+db.Config().Database+" SET "+setting)
	if must(t, err); endConnections {
		_, err = db.Exec(t.Context(), "SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE datname = current_database() AND pid <> pg_backend_pid()")
		must(t, err)
	}
}

func atOnce(n int, do func(i int)) {
	var running sync.WaitGroup
	for i := range n {
		running.Go(func() { do(i) })
	}
	running.Wait()
}

func TestAReadOnlySpellIsOverWhenTheDatabaseTakesWritesAgain(t *testing.T) {
	t.Parallel()
	site := start(t, gatehouse.Config{DatabaseURL: testenv.Postgres(t)})
	user := site.ByToken(boss)

	setDefault(t, site.Config.DatabaseURL, "default_transaction_read_only = on", true)
	atOnce(12, func(int) { login(site.Client, boss, rig.Password).Has("error", "unavailable") })
	testenv.Eventually(t, "health to fail", func() bool {
		return strings.Contains(site.Log.String(), "read-only") && site.Get(api+"/health").Status == 503
	})
	testenv.Eventually(t, "a session to work meanwhile", func() bool { return user.Get("/").Status == 200 })

	setDefault(t, site.Config.DatabaseURL, "default_transaction_read_only = off", false)
	testenv.Eventually(t, "health to recover", func() bool { return site.Get(api+"/health").Status == 200 })
	atOnce(12, func(int) { login(site.Client, boss, rig.Password).Has("token_type", "Bearer") })
}

func TestTheDatabasesDefaultIsolationDoesNotMatter(t *testing.T) {
	t.Parallel()
	for _, level := range []string{"repeatable read", "serializable"} {
		databaseURL := testenv.Postgres(t)
		setDefault(t, databaseURL, "default_transaction_isolation = '"+level+"'", false)
		site := start(t, gatehouse.Config{DatabaseURL: databaseURL})
		atOnce(12, func(int) {
			token := login(site.Client, boss, rig.Password).Has("token_type", "Bearer").String("access_token")
			site.Bearer(token).Post(api+"/logout", nil).Has("message", "Signed out.")
		})
	}
}

// counter counts the writes that contain a text.
type counter struct {
	text atomic.Pointer[string]
	seen atomic.Int32
}

func (c *counter) Write(p []byte) (int, error) {
	if text := c.text.Load(); text != nil && bytes.Contains(p, []byte(*text)) {
		c.seen.Add(1)
	}
	return len(p), nil
}

// tap returns another address of a database, through which all that clients send is also written to copies.
func tap(t *testing.T, databaseURL string, copies io.Writer) string {
	address, err := url.Parse(databaseURL)
	must(t, err)
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	target := address.Host
	go func() {
		for client, err := listener.Accept(); err == nil; client, err = listener.Accept() {
			if server, err := net.Dial("tcp", target); err == nil {
				ctx, hangUp := context.WithCancel(context.Background())
				context.AfterFunc(ctx, func() { _, _ = client.Close(), server.Close() })
				go func() { _, _ = io.Copy(io.MultiWriter(server, copies), client); hangUp() }()
				go func() { _, _ = io.Copy(client, server); hangUp() }()
			}
		}
	}()
	address.Host = listener.Addr().String()
	return address.String()
}

func TestWithoutALeaseOpenStreamsSpareTheDatabase(t *testing.T) {
	t.Parallel()
	const streams = 20
	var sessionReads, renewals counter
	databaseURL := testenv.Postgres(t)
	site := start(t, gatehouse.Config{DatabaseURL: tap(t, databaseURL, io.MultiWriter(&sessionReads, &renewals))}, serving(rig.Events))
	id, user := site.AddUser(ada, false), site.ByToken(ada)
	var open []<-chan struct{}
	for range streams {
		open = append(open, user.Stream("/events"))
	}
	sessionReads.text.Store(new(user.Get(api + "/sessions").String("sessions.0.id")))

	db, err := pgx.Connect(t.Context(), databaseURL)
	must(t, err)
	defer db.Close(t.Context())
	_, err = db.Exec(t.Context(), "ALTER TABLE leases ADD CHECK (beat < 0) NOT VALID")
	must(t, err)
	// The server tries to renew four times a second, which is the clock here. The lease lasts for the first 12 tries at most.
	renewals.text.Store(new("rollback"))
	testenv.Eventually(t, "24 failed renewals", func() bool { return renewals.seen.Load() >= 24 })
	if reads := sessionReads.seen.Load(); reads > 3*streams || ended(open[0]) {
		t.Errorf("%d streams read their session %d times, or were closed", streams, reads)
	}
	lock(site, id)
	wantEnded(t, open...)
}
