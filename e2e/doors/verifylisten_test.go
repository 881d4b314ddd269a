package doors_test

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

func TestVerifyListenTakesForwardAuthOffThePublicListenerAndServesNothingElse(t *testing.T) {
	t.Parallel()
	cfg := settings
	cfg.TrustedProxies, cfg.VerifyListen = []string{"127.0.0.1"}, testenv.FreeAddr(t)
	site := rig.Start(t, cfg)
	ask := question.on(site.Root())
	for _, path := range verifyPaths {
		wantHeader(t, ask.AtVerifyListen(cfg.VerifyListen).Get(path).Want(http.StatusOK), "X-Gatehouse-User", "key:static")
		wantHeader(t, ask.Get(path).Want(http.StatusNotFound).Says("verify_listen"), "X-Gatehouse-User")
	}
	for _, path := range []string{"/assets/x", "/auth/login", "/api/auth/health", "/api/auth/users"} {
		ask.AtVerifyListen(cfg.VerifyListen).Get(path).Want(http.StatusNotFound).Says("forward-auth alone")
	}
}

func TestVerifyListenTrustsWhoeverCanOpenItsSocketAndOtherwiseOnlyTrustedProxies(t *testing.T) {
	t.Parallel()
	for address, want := range map[string]int{rig.Socket(t): http.StatusOK, testenv.FreeAddr(t): http.StatusForbidden} {
		cfg := settings
		cfg.TrustedProxies, cfg.VerifyListen = []string{"10.0.0.1"}, address
		ask := question.on(rig.Start(t, cfg).ForwardAuth()).With("X-Forwarded-For", "10.0.0.1")
		for _, path := range verifyPaths {
			ask.Get(path).Want(want)
		}
	}
}

func TestPreparedHeadersFollowAChangeToTheUserAndAReload(t *testing.T) {
	t.Parallel()
	site := rig.Start(t, gatehouse.Config{VerifyListen: rig.Socket(t), Plans: []gatehouse.Plan{{ID: "free"}}})
	id := site.AddUser(userEmail, false)
	user := question.on(site.ByToken(userEmail)).AtVerifyListen(site.Config.VerifyListen)
	ask := func() *rig.Reply { return user.Get("/api/auth/verify") }
	wantHeader(t, ask().Want(http.StatusOK), "X-Gatehouse-Plan", "free")

	site.Root().Post("/api/auth/users/"+id, rig.JSON{"name": "Ada"}).Want(http.StatusOK)
	wantHeader(t, ask(), "X-Gatehouse-Name", "Ada")
	site.Config.Plans = []gatehouse.Plan{{ID: "starter"}}
	site.Reload()
	wantHeader(t, ask(), "X-Gatehouse-Plan", "starter")
	site.Config.Routes = []gatehouse.Rule{{Match: "/assets/", Admin: true}}
	site.Reload()
	ask().Want(http.StatusForbidden)
}

// oddQuestions are where two HTTP parsers are likely to differ. Words with a $ stand for credentials.
var oddQuestions = []string{
	"GET /api/auth/verify HTTP/1.0\nX-Forwarded-Method: GET\nX-Forwarded-Uri: /\nCookie: $user",
	"GET /api/auth/verify HTTP/1.1\nX-Forwarded-Method: GET\nX-Forwarded-Uri: /\nCookie: $user",
	"GET /api/auth/verify/envoy/admin/ HTTP/1.1\nHost: a\nCookie: $user\nCookie: $admin",
	"GET /api/auth/verify/envoy/x HTTP/1.1\nHost: a\nHost: internal.example.com\nCookie: $user",
	"GET /api/auth/verify/envoy/x HTTP/1.1\nhOST:\tINTERNAL.example.com \ncookie:$user",
	"GET http://internal.example.com/api/auth/verify/envoy/x HTTP/1.1\nHost: a\nCookie: $user",
	"GET /api/auth/verify/envoy/x HTTP/1.1\nHost: a\nAuthorization: Bearer\n $token",
	"GET /api/auth/verify/envoy/x HTTP/1.1\nHost: a\nAuthorization : Bearer $token",
	"GET /api/auth/verify/envoy/x HTTP/1.1\nHost: a\nAuthorization: Bearer x\nAuthorization: Bearer $token",
	"GET /api/auth/verify/envoy/x HTTP/1.1\nHost: a\nAuthorization: Bearer $token\nX_Gatehouse_Admin: true",
	"GET /api/auth/verify/envoy/x HTTP/1.1\nHost: a\nAuthorization: Bearer $token\nX-Forwarded-For: 10.0.0.1\nX-Forwarded-For: x",
	"GET /api/auth/verify/envoy/x HTTP/1.1\nHost: a\nAuthorization: Bearer $token\nA: \x00",
	"GET /api/auth/verify/envoy/assets/x#/../../admin/ HTTP/1.1\nHost: a",
	"GET /api/auth/verify/envoy/assets/%zz HTTP/1.1\nHost: a",
	"POST /api/auth/verify/envoy/x HTTP/1.1\nHost: a\nAuthorization: Bearer $token\nContent-Length: 10",
	"POST /api/auth/verify/envoy/x HTTP/1.1\nHost: a\nAuthorization: Bearer $token\nTransfer-Encoding: chunked",
	"POST /api/auth/verify/envoy/x HTTP/1.1\nHost: a\nAuthorization: Bearer $token\nContent-Length: 1\nContent-Length: 2",
	"POST /api/auth/verify/envoy/x HTTP/1.1\nHost: a\nAuthorization: Bearer $token\nTransfer-Encoding: identity",
	"POST /api/auth/verify/envoy/x HTTP/1.1\nHost: a\nAuthorization: Bearer $token\nContent-Length: 10\nExpect: 100-continue",
	"OPTIONS /api/auth/verify/envoy/x HTTP/1.1\nHost: a\nOrigin: " + partner + "\nAccess-Control-Request-Method: PUT",
}

// tableQuestions are the rows of the door table, as each proxy would ask about them.
func tableQuestions() (questions []string) {
	for _, row := range table {
		method, target, _ := strings.Cut(row.request, " ")
		for _, credential := range []string{"A: b", "Cookie: $user", "Cookie: $admin", "Authorization: Bearer $token", "Authorization: ApiKey $key"} {
			rest := " HTTP/1.1\n" + credential
			for name, value := range row.headers.and("Host", "example.com") {
				rest += "\n" + name + ": " + value
			}
			questions = append(questions, method+" /api/auth/verify/envoy"+target+rest)
			for _, path := range verifyPaths[:3] {
				questions = append(questions, "GET "+path+rest+"\nX-Forwarded-Method: "+method+"\nX-Forwarded-Uri: "+target)
			}
		}
	}
	return questions
}

// twins are one site, with forward-auth once on net/http and once at verify_listen.
type twins struct {
	netHTTP, verifyListen string
	fill                  *strings.Replacer
}

func startTwins(tb testing.TB) twins {
	cfg := settings
	cfg.TrustedProxies, cfg.Headers = []string{"127.0.0.1"}, map[string]string{"Remote-User": "email"}
	site := rig.Start(tb, cfg, noApp)
	site.AddUser(userEmail, false)
	site.AddUser(adminEmail, true)
	cookie := func(email string) string {
		r := site.Post("/api/auth/login", rig.JSON{"email": email, "password": rig.Password, "cookie": true}).Want(http.StatusOK)
		return "gatehouse_session=" + r.Cookie("gatehouse_session").Value
	}
	fill := strings.NewReplacer("\n", "\r\n", "\v", "\n",
		"$user", cookie(userEmail), "$admin", cookie(adminEmail), "$token", site.Login(userEmail).String("access_token"), "$key", rig.StaticKey)
	cfg = site.Config
	cfg.VerifyListen = testenv.FreeAddr(tb)
	rig.Start(tb, cfg, noApp)
	return twins{hostOf(site.URL), cfg.VerifyListen, fill}
}

// answer is a reply, without what only concerns its connection.
type answer struct {
	status       int
	header, body string
}

// isGatehouses tells an answer of Gatehouse's from a server's refusal to read the request.
func (a answer) isGatehouses() bool {
	return strings.Contains(a.header, "Cache-Control") || a.status < 300
}

// ask sends a request's head to both servers, with CRLF for each line break and a bare LF for each \v.
func (tw twins) ask(t *testing.T, head string) (netHTTP, verifyListen answer) {
	head = tw.fill.Replace(head + "\n\n")
	at := func(address string) answer {
		conn, err := net.Dial("tcp", address)
		must(t, err)
		defer conn.Close()
		must(t, conn.(*net.TCPConn).SetLinger(0)) // A fuzzer would otherwise run out of ports.
		must(t, conn.SetDeadline(time.Now().Add(30*time.Second)))
		_, _ = io.WriteString(conn, head) // A server may refuse before it has read all.
		method, _, _ := strings.Cut(head, " ")
		res, err := http.ReadResponse(bufio.NewReader(conn), &http.Request{Method: method})
		must(t, err)
		defer res.Body.Close()
		body, _ := io.ReadAll(res.Body)
		for _, name := range []string{"Date", "Connection", "Content-Length"} {
			res.Header.Del(name)
		}
		return answer{res.StatusCode, fmt.Sprint(res.Header), string(body)}
	}
	return at(tw.netHTTP), at(tw.verifyListen)
}

func TestVerifyListenGivesTheVeryAnswersOfNetHTTP(t *testing.T) {
	t.Parallel()
	tw, statuses := startTwins(t), map[int]int{}
	for _, head := range tableQuestions() {
		want, got := tw.ask(t, head)
		if statuses[got.status]++; got != want || !got.isGatehouses() {
			t.Fatalf("%.300q\nnet/http:      %v\nverify_listen: %v", head, want, got)
		}
	}
	for _, status := range []int{http.StatusOK, http.StatusFound, http.StatusBadRequest, http.StatusUnauthorized, http.StatusForbidden} {
		if statuses[status] == 0 {
			t.Errorf("no question got %d", status)
		}
	}
}

// verify_listen may refuse to read a malformed request that net/http would take. Any other answer is the same at both.
func FuzzVerifyListenAnswersAsNetHTTPDoes(f *testing.F) {
	for _, head := range oddQuestions {
		f.Add(head)
	}
	for i, head := range tableQuestions() {
		if i%41 == 0 {
			f.Add(head)
		}
	}
	tw := startTwins(f)
	f.Fuzz(func(t *testing.T, head string) {
		if line, _, _ := strings.Cut(strings.ReplaceAll(head, "\v", "\n"), "\n"); !strings.Contains(line, "/api/auth/verify") || len(head) > 16<<10 {
			t.Skip()
		}
		want, got := tw.ask(t, head)
		notAQuestion := got.status == http.StatusNotFound && !strings.Contains(want.header, "X-Gatehouse-")
		if got.isGatehouses() && !notAQuestion && got != want {
			t.Errorf("net/http:      %v\nverify_listen: %v", want, got)
		}
	})
}
