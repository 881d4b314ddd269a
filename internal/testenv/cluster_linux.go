package testenv

import (
	"context"
	"net"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"strconv"
	"syscall"
	"testing"

	"github.com/jackc/pgx/v5"
)

// Cluster is a PostgreSQL server of one test's own, which it may stop and start. Its commits are durable.
type Cluster struct {
	URL, Addr string

	t        testing.TB
	dir, bin string
	owner    *syscall.Credential
	server   *exec.Cmd
}

// OwnPostgres starts a Cluster.
func OwnPostgres(t testing.TB) *Cluster {
	t.Helper()
	skipIfShort(t, "PostgreSQL")
	found, _ := filepath.Glob("/usr/lib/postgresql/*/bin/initdb")
	if len(found) == 0 {
		found = []string{Program(t, "initdb")}
	}
	dir, err := os.MkdirTemp("", "gatehouse-postgres") // Not t.TempDir, which another user cannot enter.
	check(t, err)
	c := &Cluster{t: t, dir: dir, bin: filepath.Dir(found[len(found)-1]), Addr: FreeAddr(t)}
	c.URL = "postgres://postgres@" + c.Addr + "/postgres?sslmode=disable"
	t.Cleanup(func() {
		c.Crash()
		_ = os.RemoveAll(dir)
	})
	if os.Geteuid() == 0 { // PostgreSQL refuses to run as root.
		owner, err := user.Lookup("postgres")
		check(t, err)
		uid, _ := strconv.Atoi(owner.Uid)
		gid, _ := strconv.Atoi(owner.Gid)
		check(t, os.Chown(dir, uid, gid))
		c.owner = &syscall.Credential{Uid: uint32(uid), Gid: uint32(gid)}
	}
	if out, err := c.command("initdb", "--username=postgres", "--auth=trust", "--encoding=UTF8", "--no-locale", "--no-sync").CombinedOutput(); err != nil {
		t.Fatalf("initdb: %v\n%s", err, out)
	}
	c.Start()
	return c
}

func (c *Cluster) command(name string, args ...string) *exec.Cmd {
	cmd := exec.Command(filepath.Join(c.bin, name), append(args, "-D", "data")...)
	cmd.Dir, cmd.SysProcAttr = c.dir, &syscall.SysProcAttr{Credential: c.owner, Pdeathsig: syscall.SIGQUIT}
	return cmd
}

// Start returns once the server takes queries.
func (c *Cluster) Start() {
	c.t.Helper()
	host, port, _ := net.SplitHostPort(c.Addr)
	c.server = c.command("postgres", "-h", host, "-p", port, "-k", "")
	check(c.t, c.server.Start())
	Eventually(c.t, "PostgreSQL to start", func() bool {
		conn, err := pgx.Connect(context.Background(), c.URL)
		return err == nil && conn.Close(context.Background()) == nil
	})
}

// Crash stops the server without a checkpoint, so that the next start must recover.
func (c *Cluster) Crash() {
	if c.server != nil {
		_ = c.server.Process.Signal(syscall.SIGQUIT)
		_ = c.server.Wait()
		c.server = nil
	}
}
