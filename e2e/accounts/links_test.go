package accounts

import (
	"strings"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/e2e/rig"
)

const deadLink = "This link has been used, or has expired"

func wantLive(t *testing.T, site *rig.Site, link string) {
	t.Helper()
	if page := site.Browsing().Get(link).Want(200); strings.Contains(page.Body, deadLink) {
		t.Fatalf("%s is shown as used", link)
	}
}

func TestAResetLinkThatNoLongerWorksOffersANewOne(t *testing.T) {
	t.Parallel()
	site := rig.Start(t, gatehouse.Config{})
	id := site.AddUser(ada, false)
	used := askReset(site, ada).Link
	wantLive(t, site, used)
	site.Browsing().Get(used).Submit("Change password", "password", "a password of her own").Want(303)
	page := site.Browsing().Get(used).Says(deadLink)

	expired := site.Mailed(ada, func() { page.Submit("Print a code") }).Link
	wantLive(t, site, expired)
	site.Clock.Advance(16 * time.Minute)
	site.Browsing().Get(expired).Says(deadLink)

	admins := site.Root().Post(api+"/users/"+id+"/reset-link", nil).String("link")
	wantLive(t, site, admins)
	site.Root().Post(api+"/users/"+id, J{"password": rig.Password}).Want(200)
	site.Browsing().Get(admins).Says(deadLink)
}

func TestAConfirmationLinkThatIsOpenedAgainLeadsOn(t *testing.T) {
	t.Parallel()
	site := rig.Start(t, gatehouse.Config{Signup: gatehouse.Signup{Mode: "open"}})
	site.AddUser("boss@example.com", true)
	b := site.Browsing()
	link := site.Mailed(ada, func() { b.Get("/auth/register").Submit("Create account", "email", ada, "password", rig.Password) }).Link
	wantLive(t, site, link)
	b.Get(link).Submit("Confirm").Want(303)
	b.Get(link).Says(deadLink).Says("Get a new code")
}

func TestOpeningALinkSpendsNoTryAndTellsNothingOfAShortCodeOrAnAccount(t *testing.T) {
	t.Parallel()
	site := rig.Start(t, gatehouse.Config{})
	site.AddUser(ada, false)
	mail := askReset(site, ada)
	for _, code := range []string{mail.Code, "222222"} {
		wantLive(t, site, "/auth/reset?email="+ada+"&code="+code)
		wantLive(t, site, "/auth/reset?email="+ada+"&code="+code+strings.Repeat("+", 20))
	}
	for range 10 {
		for _, email := range []string{ada, "nobody@example.com"} {
			site.Browsing().Get("/auth/reset?email=" + email + "&code=" + strings.Repeat("a", 32)).Want(200).Says(deadLink)
			site.Browsing().Get("/auth/reset?email=" + email + "&code=" + strings.Repeat("b", 32)).Want(200).Says(deadLink)
		}
	}
	site.Post(api+"/reset-password", J{"email": ada, "code": mail.Code, "password": "a password of her own"}).Want(200)
}
