package providers

import (
	"net/http"
	"regexp"
	"testing"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/internal/testenv/standin"
)

func withoutRateLimits(c *gatehouse.Config) { c.RateLimits.Enabled = new(false) }

func TestAStrangerWhoAsksForProofsDoesNotKeepTheOwnersMailAway(t *testing.T) {
	t.Parallel()
	site, dex := withButton(t, standin.Dex, withoutRateLimits, func(c *gatehouse.Config) { c.OpsListen = "127.0.0.1:0" })
	id := site.AddUser(ada, false)
	_, strangers := press(site, dex, standin.Account{ID: "666", Email: ada})
	for range 20 {
		strangers.Submit("Mail me a code").Want(http.StatusOK)
	}
	site.WaitForEmptyOutbox()
	if n := len(site.Mails(ada)); n > 12 {
		t.Errorf("one stranger had %d mails sent", n)
	}
	owner, page := press(site, dex, adaThere)
	proveByMail(site, page, ada)
	wantUser(t, owner, id)
}

func TestAStrangerWhoUsesUpTheGuessesDoesNotStopTheOwnersProof(t *testing.T) {
	t.Parallel()
	site, dex := withButton(t, standin.Dex, withoutRateLimits)
	id := site.AddUser(ada, false)
	stranger, strangers := press(site, dex, standin.Account{ID: "666", Email: ada})
	strangers, _ = askForCode(site, strangers, ada)
	for range 15 {
		strangers.Submit("code", "code", "AAAAAA").Want(http.StatusBadRequest)
	}
	owner, page := press(site, dex, adaThere)
	page, mail := askForCode(site, page, ada)
	page.Submit("code", "code", mail.Code).Want(http.StatusTooManyRequests)

	long := regexp.MustCompile(`longer one: (\S+)`).FindStringSubmatch(mail.Text)
	if long == nil || mail.Link != "" {
		t.Fatalf("want a longer code and no link in\n%s", mail.Text)
	}
	strangers.Submit("code", "code", long[1]).Want(http.StatusBadRequest)
	wantNobody(stranger)
	page.Submit("code", "code", long[1])
	wantUser(t, owner, id)
}
