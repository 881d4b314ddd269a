package guards

import (
	"encoding/base64"
	"fmt"
	"io"
	"mime/quotedprintable"
	"net"
	"net/textproto"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

// relay is an SMTP server that misbehaves as no real one can be told to. It knows AUTH LOGIN only.
type relay struct {
	addr string
	// answer may replace the reply to MAIL, RCPT or the final dot, and may take its time.
	answer func(command, to string) string

	mu    sync.Mutex
	mails map[string][]rig.Mail
}

func startRelay(t *testing.T, host string, answer func(command, to string) string) *relay {
	listener, err := net.Listen("tcp", net.JoinHostPort(host, "0"))
	if err != nil && host == "::1" {
		t.Skip("this machine has no IPv6")
	}
	must(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	r := &relay{addr: listener.Addr().String(), answer: answer, mails: map[string][]rig.Mail{}}
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			go r.serve(textproto.NewConn(conn))
		}
	}()
	return r
}

func (r *relay) serve(c *textproto.Conn) {
	defer c.Close()
	ask := func(reply string) string {
		_ = c.PrintfLine("%s", reply)
		line, _ := c.ReadLine()
		return line
	}
	b64 := func(text string) string { return base64.StdEncoding.EncodeToString([]byte(text)) }
	var to string
	var signedIn bool
	for line := ask("220 ready"); len(line) >= 4; {
		command, reply := line[:4], "250 fine"
		switch command {
		case "EHLO":
			reply = "250-relay\r\n250 AUTH LOGIN"
		case "AUTH":
			signedIn = line == "AUTH LOGIN" && ask("334 "+b64("Username:")) == b64("u") && ask("334 "+b64("Password:")) == b64("p")
			reply = map[bool]string{true: "235 welcome", false: "535 5.7.8 wrong"}[signedIn]
		case "RCPT":
			to = line[strings.Index(line, "<")+1 : strings.Index(line, ">")]
		case "DATA":
			_ = c.PrintfLine("354 go on")
			raw, _ := c.ReadDotBytes()
			text, _ := io.ReadAll(quotedprintable.NewReader(strings.NewReader(string(raw))))
			r.mu.Lock()
			r.mails[to] = append(r.mails[to], rig.ReadMail(string(text)))
			r.mu.Unlock()
		}
		if other := r.answer(command, to); other != "" {
			reply = other
		} else if command == "MAIL" && !signedIn {
			reply = "530 5.7.0 sign in first"
		}
		line = ask(reply)
	}
}

func (r *relay) received(to string) []rig.Mail {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.mails[to]
}

func (r *relay) wait(t *testing.T, to string) rig.Mail {
	t.Helper()
	testenv.Eventually(t, "a mail to "+to, func() bool { return len(r.received(to)) > 0 })
	return r.received(to)[0]
}

func (r *relay) config() gatehouse.Config {
	return gatehouse.Config{
		Signup: gatehouse.Signup{Mode: "open"}, SMTP: gatehouse.SMTP{URL: "smtp://u:p@" + r.addr, From: "auth@example.com"},
		OpsListen: "127.0.0.1:0", // It turns the metrics on.
	}
}

func TestAuthLoginAndIPv6HostsWork(t *testing.T) {
	t.Parallel()
	for _, host := range []string{"127.0.0.1", "::1"} {
		t.Run(host, func(t *testing.T) {
			r := startRelay(t, host, func(string, string) string { return "" })
			site := start(t, r.config())
			site.Post(api+"/request-password-reset", J{"email": boss}).Want(202)
			reset(site.Client, boss, r.wait(t, boss).Code).Want(200)
		})
	}
}

func TestOtherMailDelaysNoReset(t *testing.T) {
	t.Parallel()
	var stuck atomic.Int32
	r := startRelay(t, "127.0.0.1", func(command, to string) string {
		if command == "RCPT" && to != boss {
			stuck.Add(1)
			<-t.Context().Done()
		}
		return ""
	})
	site := start(t, r.config())
	for i := range 30 {
		site.Post(api+"/verification-mail", J{"email": fmt.Sprint("new", i, "@example.com")}).Want(202)
	}
	site.Post(api+"/request-password-reset", J{"email": boss}).Want(202)
	r.wait(t, boss)
	testenv.Eventually(t, "several mails to be under way", func() bool { return stuck.Load() >= 4 })
}

func TestAServerThatIsSlowToAcceptGetsOneMail(t *testing.T) {
	if t.Parallel(); testing.Short() {
		t.Skip("the server takes 11 seconds")
	}
	r := startRelay(t, "127.0.0.1", func(command, _ string) string {
		if command == "DATA" {
			<-time.After(11 * time.Second)
		}
		return ""
	})
	cfg := r.config()
	cfg.Now = time.Now
	site := start(t, cfg)
	site.Post(api+"/request-password-reset", J{"email": boss}).Want(202)
	first := r.wait(t, boss)
	site.WaitForEmptyOutbox()
	if n := len(r.received(boss)); n != 1 {
		t.Errorf("%d mails were sent", n)
	}
	reset(site.Client, boss, first.Code).Want(200)
}

func TestEachRefusalOfAMailIsClassedByWhatItSays(t *testing.T) {
	for _, c := range []struct {
		command, reply string
		waits          bool
	}{
		{"MAIL", "550 5.1.0 Address rejected", true},
		{"RCPT", "550 5.1.0 <auth@example.com>: Sender address rejected: User unknown", true},
		{"RCPT", "550 relay not permitted", true},
		{"RCPT", "452 4.2.2 Mailbox full", true},
		{"RCPT", "550 5.2.1 The account is disabled", false},
		{"RCPT", "550 5.1.1 No such user", false},
	} {
		t.Run(c.reply, func(t *testing.T) {
			t.Parallel()
			var mended atomic.Bool
			r := startRelay(t, "127.0.0.1", func(command, _ string) string {
				if command == c.command && !mended.Load() {
					return c.reply
				}
				return ""
			})
			site := start(t, r.config())
			site.Post(api+"/request-password-reset", J{"email": boss}).Want(202)
			words := c.reply[strings.LastIndexAny(c.reply, ":0123456789")+2:]
			testenv.Eventually(t, "the server's words to be shown", func() bool { return strings.Contains(site.Log.String(), words) })
			mended.Store(true)
			site.Clock.Advance(2 * time.Minute)
			site.WaitForEmptyOutbox()
			if delivered := len(r.received(boss)) == 1; delivered != c.waits {
				t.Errorf("delivered: %t", delivered)
			}
		})
	}
}
