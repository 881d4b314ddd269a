package gatehouse_test

import (
	"bytes"
	"fmt"
	"io"
	"mime/multipart"
	"net/http"
	"net/http/httptest"
	"os"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/gatehousetest"
)

func guardedApp(g *gatehouse.Gatehouse) http.Handler {
	whoami := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		id, ok := gatehouse.IdentityFrom(r.Context())
		fmt.Fprintf(w, `{"ok": %t, "email": %q, "header": %q, "id": %q}`, ok, id.Email, r.Header.Get("X-Gatehouse-Email"), r.PathValue("id"))
	})
	few := g.Require(gatehouse.Rule{RateLimit: "few"})
	mux := http.NewServeMux()
	mux.Handle("/{area}/anyone", g.Require(gatehouse.Rule{Public: true})(whoami))
	mux.Handle("/{area}/users/{id}", g.Require(gatehouse.Rule{})(whoami))
	mux.Handle("/{area}/admins", g.Require(gatehouse.Rule{Admin: true})(whoami))
	mux.Handle("/{area}/few", few(few(whoami)))
	mux.Handle("/{area}/live", g.Require(gatehouse.Rule{Admin: true})(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.(http.Flusher).Flush()
		<-r.Context().Done()
	})))
	return mux
}

func TestRequireGuardsAHandlerAloneAndInsideHandler(t *testing.T) {
	t.Parallel()
	for _, alone := range []bool{true, false} {
		t.Run(fmt.Sprint("alone=", alone), func(t *testing.T) {
			t.Parallel()
			site := rig.Start(t, gatehouse.Config{
				RateLimits: gatehouse.RateLimits{Tiers: map[string]string{"few": "2/1m", "key_failures": "1/1m"}},
				Routes:     []gatehouse.Rule{{Match: "/open/", Public: true}, {Match: "/open/few", RateLimit: "few"}},
			}, rig.WithApp(guardedApp))
			address := site.URL
			if alone {
				server := httptest.NewServer(guardedApp(site.Gatehouse))
				t.Cleanup(server.Close)
				address = server.URL
			}
			site.AddUser("owner@example.com", true)
			id := site.AddUser("user@example.com", false)
			nobody, user := site.At(address).With("X-Gatehouse-Email", "forged"), site.ByCookie("user@example.com").At(address)

			nobody.Get("/open/anyone").Want(http.StatusOK).Has("ok", false).Has("header", "")
			nobody.Get("/open/users/7").Want(http.StatusUnauthorized, "authentication_required")
			nobody.Browsing().Get("/open/users/7").Want(http.StatusFound)
			nobody.Bearer("guess").Get("/open/users/7").Want(http.StatusUnauthorized, "invalid_token")
			nobody.Bearer("guess").Get("/open/users/7").Want(http.StatusTooManyRequests)
			user.Post("/open/users/7", nil).Want(http.StatusOK).Has("email", "user@example.com").Has("header", "user@example.com").Has("id", 7)
			user.With("X-CSRF-Token", "").Post("/open/users/7", nil).Want(http.StatusForbidden, "csrf_failed")
			user.Get("/open/users/a%2Fb").Want(http.StatusBadRequest, "invalid_path")
			user.Get("/open/users/"+strings.Repeat("7", 8<<10)).Want(http.StatusRequestURITooLong, "path_too_long")
			user.Get("/open/admins").Want(http.StatusForbidden, "forbidden")
			if !alone {
				nobody.Get("/closed/anyone").Want(http.StatusUnauthorized)
			}
			// However often a tier is named, it counts a request once.
			for _, status := range []int{http.StatusOK, http.StatusOK, http.StatusTooManyRequests} {
				user.Get("/open/few").Want(status)
			}

			site.Root().Post("/api/auth/users/"+id, rig.JSON{"is_admin": true}).Want(http.StatusOK)
			user.Get("/open/admins").Want(http.StatusOK)
			live := openStream(t, address+"/open/live", site.Login("user@example.com").String("access_token"))
			site.Root().Post("/api/auth/users/"+id, rig.JSON{"is_admin": false}).Want(http.StatusOK)
			if _, err := io.ReadAll(live); os.IsTimeout(err) {
				t.Error("a stream stayed open for someone who is no longer an admin")
			}
		})
	}
}

func openStream(t *testing.T, address, token string) io.Reader {
	t.Helper()
	req, _ := http.NewRequestWithContext(t.Context(), http.MethodGet, address, nil)
	req.Header.Set("Authorization", "Bearer "+token)
	res, err := (&http.Client{Timeout: time.Minute}).Do(req)
	if err != nil || res.StatusCode != http.StatusOK {
		t.Fatal(res, err)
	}
	return res.Body
}

func TestRequirePanicsOnARuleThatItCannotHonour(t *testing.T) {
	t.Parallel()
	g := gatehousetest.New(t, gatehouse.Config{})
	for word, rule := range map[string]gatehouse.Rule{
		"contradicts": {Public: true, Admin: true}, "rate_limit": {RateLimit: "unknown"},
		"Match": {Match: "/x"}, "Upstream": {Upstream: "http://127.0.0.1:3000"}, "Inherit": {Inherit: new(false)},
		"EncodedSlashes": {EncodedSlashes: true}, "Authorization": {Authorization: "app"},
	} {
		t.Run(word, func(t *testing.T) {
			defer func() {
				if got := fmt.Sprint(recover()); !strings.Contains(got, word) {
					t.Errorf("the panic is %s", got)
				}
			}()
			g.Require(rule)
		})
	}
}

func TestHandlerLeavesTheCallersRequestAsItWas(t *testing.T) {
	t.Parallel()
	g := gatehousetest.New(t, gatehouse.Config{StaticAPIKey: apiKey})
	w, r := httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, "/", nil)
	r.Header = http.Header{"Authorization": {"Bearer " + apiKey}, "Cookie": {"a=1; gatehouse_session=s"}, "X-Gatehouse-User": {"forged"}}
	before := r.Header.Clone()
	g.Handler(http.HandlerFunc(rig.Echo)).ServeHTTP(w, r)
	if _, ok := gatehouse.IdentityFrom(r.Context()); ok || w.Code != http.StatusOK || !reflect.DeepEqual(r.Header, before) {
		t.Errorf("after a %d, the request has the headers %v", w.Code, r.Header)
	}
}

func TestAnUploadsTemporaryFilesGoWithItsRequest(t *testing.T) {
	t.Parallel()
	var body bytes.Buffer
	form := multipart.NewWriter(&body)
	part, _ := form.CreateFormFile("file", "a.txt")
	fmt.Fprint(part, "more than fits in memory")
	_ = form.Close()
	r := httptest.NewRequest(http.MethodPost, "/", &body)
	r.Header.Set("Content-Type", form.FormDataContentType())

	var upload *multipart.FileHeader
	gatehousetest.New(t, gatehouse.Config{}).Handler(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		if err := r.ParseMultipartForm(1); err != nil {
			t.Fatal(err)
		}
		upload = r.MultipartForm.File["file"][0]
	})).ServeHTTP(httptest.NewRecorder(), gatehousetest.As(r, gatehouse.Identity{UserID: "u1"}))
	if _, err := upload.Open(); !os.IsNotExist(err) {
		t.Errorf("the file is still there: %v", err)
	}
}
