package reload

import (
	"net/http"
	"net/url"
	"testing"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
)

func TestABodyThatComesAfterAReloadMeetsTheNewSettings(t *testing.T) {
	t.Parallel()
	site := rig.Start(t, gatehouse.Config{Signup: gatehouse.Signup{Mode: "open"}, GroupCreation: "users", PersonalKeys: true})
	site.AddUser(ada, false)
	site.AddUser(bob, true)
	user, browser := site.ByToken(ada), site.Browsing()
	admin := site.ByToken(bob).Hold("POST", api+"/users", J{"email": "eve@example.com", "password": rig.Password, "is_admin": true})
	signup := site.Hold("POST", api+"/register", J{"email": "mallory@example.com", "password": rig.Password})
	group := user.Hold("POST", api+"/groups", J{"slug": "mine"})
	key := user.Hold("POST", api+"/keys", J{"name": "script"})
	login := site.Hold("POST", api+"/login", J{"email": ada, "password": rig.Password})
	form := browser.With("Origin", site.URL).Hold("POST", "/auth/login", url.Values{"email": {ada}, "password": {rig.Password}})

	site.Config.Signup.Mode, site.Config.GroupCreation, site.Config.PersonalKeys, site.Config.AdminMFA = "closed", "admins", false, true
	site.Reload()
	admin.Finish().Want(http.StatusForbidden, "mfa_required")
	signup.Finish().Want(http.StatusServiceUnavailable, "signup_disabled")
	group.Finish().Want(http.StatusForbidden)
	key.Finish().Want(http.StatusNotFound)
	login.Finish().Want(http.StatusOK)
	form.Finish().Want(http.StatusSeeOther)
}
