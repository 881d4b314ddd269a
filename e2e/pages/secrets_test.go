package pages

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"testing"

	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

func TestSecretsAreShownCopiedSavedAndNotMadeAgainByAReload(t *testing.T) {
	w := newWalk(t)
	s := serve(t, w.origin, "routes: [{match: /upload, api_keys: true}]")
	s.addUser(boss, J{"is_admin": true, "city": "Turin"})
	s.root.Post(api+"/groups", J{"slug": "red"}).Want(http.StatusCreated)

	w.visit("/auth/account")
	for _, kind := range []string{"text", "password", "text"} {
		w.Press(".reveal")
		w.holds(fmt.Sprintf(`document.getElementById("password").type === %q`, kind))
	}
	w.sees(".reveal", "Hide")
	w.signIn(boss, rig.Password)

	// Of a profile, only the name and what has a value are in view.
	w.holds(`[...document.querySelectorAll("[id^=profile-]")].filter((f) => f.checkVisibility()).map((f) => f.name).join() === "name,city"`)
	w.Press("summary")
	w.Fill("#profile-zip_code", "10121")
	w.inspect("profile-unfolded")
	w.do("profile")
	w.holds(`document.getElementById("profile-zip_code").checkVisibility() && document.getElementById("profile-city").value === "Turin"`)

	w.visit("/auth/admin/groups/red")
	w.do("key")
	key := w.Text("pre")
	w.Press("[data-copy]")
	w.WaitFor(".code [role=status]:not(:empty)")
	if copied := w.Clipboard(); copied != key {
		t.Errorf("the clipboard has %q, want the key", copied)
	}
	folder := t.TempDir()
	w.DownloadTo(folder)
	w.Press("[data-download]")
	testenv.Eventually(t, "the key to be saved", func() bool {
		saved, _ := os.ReadFile(filepath.Join(folder, "api-key.txt"))
		return string(saved) == key+"\n"
	})
	w.Reload()
	w.holds(`!document.body.textContent.includes("` + key + `") && !document.querySelector("[data-reload]")`)
	s.With("X-API-Key", key).Get("/upload").Want(http.StatusOK)
}
