package access

import (
	"strings"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
)

func TestLaunchTokens(t *testing.T) {
	t.Parallel()
	site := rig.Start(t, gatehouse.Config{Routes: []gatehouse.Rule{{Match: "/launch/", QueryToken: true}, {Match: "/open/", Public: true}}})
	id := site.AddUser(ada, false)
	user := site.ByCookie(ada)
	for _, prefix := range []string{"", "launch", "/a/../b", "/a?b", "//a", "/a%zz"} {
		user.Post(api+"/launch-tokens", J{"path_prefix": prefix}).Want(400).Has("field", "path_prefix")
	}
	user.Post(api+"/launch-tokens", J{"path_prefix": "/", "ttl_seconds": 86401}).Want(400).Says("86400")

	token := user.Launch("/launch/7/")
	site.Post("/launch/7/save?token="+token, nil).Want(200).Has("headers.X-Gatehouse-User", id).Has("uri", "/launch/7/save")
	site.Bearer(token).Get("/launch/7").Want(200).Has("headers.Authorization", nil)
	site.Get("/launch/7/../8/?token=" + token).Want(400)
	site.Get("/launch/8/?token=" + token).Want(403)
	site.Get("/launch/7/?token=" + token + "x").Want(401)
	site.Get("/launch/7/?token=" + token + "&token=" + token).Want(401)
	site.Get("/launch/7/?token=" + rig.StaticKey).Want(401)
	site.Get("/launch/7/?%74oken="+site.Login(ada).String("access_token")).Want(200).Has("uri", "/launch/7/")

	t.Log("Where it does not count, it is still kept from the app, the sign-in link and the log.")
	site.With("Referer", site.URL+"/launch/7/?a=1&token="+token).Get("/open/x?token="+token+"&token=theirs").
		Has("uri", "/open/x?token=theirs").Has("headers.Referer", site.URL+"/launch/7/?a=1").Has("headers.X-Gatehouse-User", nil)
	if location := site.Browsing().Get("/other?token=" + token).Want(302).Header.Get("Location"); strings.Contains(location+site.Log.String(), token) {
		t.Error("the token was passed on or logged")
	}

	site.Clock.Advance(300 * time.Second)
	site.Get("/launch/7/?token=" + token).Want(401).Says("expired")
	token = user.Launch("/launch/")
	site.Get("/launch/7/?token=" + token).Want(200)
	user.Post(api+"/logout", nil).Want(200)
	site.Get("/launch/7/?token=" + token).Want(401)
}
