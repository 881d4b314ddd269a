package hosts

import (
	"net/http"
	"strings"
	"testing"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
)

// collidingApp has a CSRF cookie, a session cookie and a sign-in page of its own.
func collidingApp(*gatehouse.Gatehouse) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if name := r.URL.Query().Get("set"); name != "" {
			w.Header().Add("Set-Cookie", name+"=apps; Path=/")
		}
		if r.URL.Path == "/members" {
			w.Header().Set("Location", "/auth/login?next=/members")
		}
		rig.Echo(w, r)
	})
}

func wantLogged(t *testing.T, site *rig.Site, text string, times int) {
	t.Helper()
	if n := strings.Count(site.Log.String(), text); n != times {
		t.Errorf("the log has %q %d times, want %d", text, n, times)
	}
}

func TestACollisionNamesTheSettingThatCuresIt(t *testing.T) {
	t.Parallel()
	site := rig.Start(t, gatehouse.Config{SessionCookie: "sid", Routes: []gatehouse.Rule{{Match: "/open", Public: true}}}, rig.WithApp(collidingApp))
	site.AddUser(ada, false)
	b := site.Browsing()
	signIn(b.Get("/").Follow(), ada)
	if r := b.With("Accept", "").Post(api+"/refresh", nil).Want(http.StatusForbidden, "csrf_failed"); strings.Contains(r.Body, "csrf_cookie") {
		t.Error("a missing token was taken for a collision")
	}
	for range 2 {
		b.Get("/members")
		b.Get("/?set=csrf_token")
		site.Get("/open?set=sid")
		site.Bearer("the-apps-own").Get("/open").Has("headers.Authorization", nil)
	}
	for _, setting := range []string{"with base_path", "with csrf_cookie", "with session_cookie", "authorization: app"} {
		wantLogged(t, site, setting, 1)
	}
	wantLogged(t, site, "the-apps-own", 0)
	b.Script().Post(api+"/refresh", nil).Want(http.StatusForbidden, "csrf_failed").Says("csrf_cookie")
	site.Get("/auth/callback").Want(http.StatusNotFound).Says("base_path")
	site.Get(api + "/register").Want(http.StatusMethodNotAllowed).Says("base_path")
	site.Get("/open/a%2Fb").Want(http.StatusBadRequest, "invalid_path").Says("encoded_slashes")
	site.Bearer("the-apps-own").Get("/").Want(http.StatusUnauthorized, "invalid_token").Says("authorization: app")

	t.Log("Each of those settings does cure it.")
	c := &site.Config
	c.SessionCookie, c.CSRFCookie, c.BasePath = "", "gate_csrf", "/gate"
	c.Routes = []gatehouse.Rule{{Match: "/", EncodedSlashes: true, Authorization: "app"}}
	site.Restart()
	site.Log.Reset()
	user := site.ByCookie(ada)
	user.Get("/members?set=csrf_token").Want(http.StatusOK)
	user.Bearer("the-apps-own").Get("/auth/a%2Fb").Has("uri", "/auth/a%2Fb").Has("headers.Authorization", "Bearer the-apps-own")
	wantLogged(t, site, "WARN", 0)
}

func TestAProxyThatAsksAboutSignInItselfIsToldSo(t *testing.T) {
	t.Parallel()
	site := rig.Start(t, gatehouse.Config{TrustedProxies: []string{"127.0.0.1"}})
	site.Browsing().With("X-Forwarded-Method", "GET").With("X-Forwarded-Uri", api+"/login?return_to=/").
		Get(api + "/verify").Want(http.StatusBadRequest).Says("without asking")
}

func TestTheSessionCookieCanHaveAnotherName(t *testing.T) {
	t.Parallel()
	const name = "__Host-app"
	site := rig.Start(t, gatehouse.Config{PublicURL: "https://auth.test", Hosts: []string{"wiki.test", "127.0.0.1"}, SessionCookie: name})
	site.AddUser(ada, false)
	auth := site.With("Host", "auth.test")
	cookie := auth.Post(api+"/login", J{"email": ada, "password": rig.Password, "cookie": true}).Cookie(name)
	proof := site.With("Host", "wiki.test").Get(api + "/handover").Header.Get("Set-Cookie")
	if !cookie.Secure || cookie.Path != "/" || cookie.Domain != "" || !strings.HasPrefix(proof, "__Host-") {
		t.Errorf("the cookies are %s and %s", cookie, proof)
	}
	auth.With("Cookie", "theme=dark; __Host-gatehouse_handover_x=1; "+name+"="+cookie.Value).Get("/").Want(http.StatusOK).Has("headers.Cookie", "theme=dark")
	auth.With("Cookie", "gatehouse_session="+cookie.Value).Get("/").Want(http.StatusUnauthorized)
	auth.Get(api + "/openapi.json").Says(name)
}

func TestAFrameGetsANoticeThatItMayShow(t *testing.T) {
	t.Parallel()
	site := rig.Start(t, gatehouse.Config{})
	frame := site.Browsing().With("Sec-Fetch-Dest", "iframe")
	mayBeFramed := func(r *rig.Reply) bool {
		return r.Header.Get("X-Frame-Options") == "" && !strings.Contains(r.Header.Get("Content-Security-Policy"), "frame-ancestors")
	}
	if notice := frame.Get("/chart?id=1").Want(http.StatusUnauthorized).Says("return_to=%2Fchart%3Fid%3D1"); !mayBeFramed(notice) {
		t.Errorf("the notice has %v", notice.Header)
	}
	for _, path := range []string{"/auth/login", "/auth/logout"} {
		if mayBeFramed(frame.Get(path).Want(http.StatusOK)) {
			t.Errorf("%s may be shown in a frame", path)
		}
	}
}
