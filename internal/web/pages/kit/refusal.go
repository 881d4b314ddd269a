package kit

import (
	"cmp"
	"errors"
	"net/http"
	"strings"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/policy"
	"github.com/gatehouse/gatehouse/internal/request/gate"
)

// CookieAdvice is the small print of a page about a cookie that did not arrive.
const CookieAdvice = "If you run this site: public_url must be the address that people open, https included, and cookie_domain must cover the app's host."

var refusalTitles = map[int]string{
	http.StatusUnauthorized: "Not signed in", http.StatusForbidden: "No access", http.StatusNotFound: "Not found",
	http.StatusTooManyRequests: "Too many requests", http.StatusBadGateway: "The app is not answering",
	http.StatusServiceUnavailable: "Unavailable for now",
}

func (k *Kit) showRefusal(w http.ResponseWriter, v *gate.Visit, e *identity.Error) {
	if err := k.Render(w, v, e.Status, k.RefusalPage(v, e)); err != nil {
		gate.WriteJSON(w, e.Status, e)
	}
}

// RefusalPage says what happened, and offers the one step that can help.
func (k *Kit) RefusalPage(v *gate.Visit, e *identity.Error) *Page {
	pg := &Page{Title: cmp.Or(refusalTitles[e.Status], "That did not work"), Intro: e.Message, InFrame: v.InFrame()}
	// Link also looks up the host's tenant, whose brand the page wears.
	id, signOut := v.Identity(), Link{"Sign out", v.Link("/auth/logout")}
	var screen string
	if v.R.URL.Query().Has(actionParam) && strings.HasPrefix(OwnPath(v), k.Settings.Path("/auth/")) {
		screen = OwnPath(v)
	}

	switch is := func(target error) bool { return errors.Is(e, target) }; {
	case pg.InFrame && e.Status == http.StatusUnauthorized && k.Settings.Method != config.MethodAPIKey:
		pg.Intro, pg.Button = "The button opens a new tab. Sign in there, and then reload this page.", &Link{"Sign in", v.SignInLink(v.ReturnAddress())}
	case is(identity.ErrUnknownHost):
		pg.Title, pg.Links = "Not at this address", []Link{{"Go to " + k.Settings.PublicURL, k.Settings.PublicURL}}
	case is(identity.ErrFeature), is(identity.ErrQuota):
		pg.Title, pg.Intro, pg.Button = "Upgrade needed", v.UpgradeText(e), &Link{"See the plans", v.Link(PlanPath)}
	case is(identity.ErrMFARequired) && id != nil && id.Credential == identity.Cookie:
		pg.Title, pg.Button = "A second factor is needed", &Link{"Continue", v.SecondFactorLink(screen)}
	case policy.IsOutsideNetworks(e):
		pg.Title, pg.Button = "Not from this network", &Link{"Try again", screen}
		pg.Aside = "If your organisation has a VPN, connect to it first."
	case is(identity.ErrSignInAgain):
		pg.Title, pg.Button = "Confirm that it is you", &Link{"Sign in again", k.FreshSignIn(v, screen)}
		pg.Links = []Link{{"Go back", screen}}
	case is(identity.ErrCookieDropped):
		pg.Title, pg.Aside = "The cookie did not stay", CookieAdvice
	case is(identity.ErrSignInExpired):
		pg.Title, pg.Intro = "This sign-in has expired", "It was left for too long, or it began in another browser."
		pg.Aside = "If this keeps happening, your browser is refusing this site's cookies. Allow them first."
	case is(identity.ErrCSRF):
		pg.Title, pg.Intro = "That did not come from this site", "Nothing was changed. If you meant to do it, go back, reload the page and try again."
	case is(identity.ErrWrongTenant):
		pg.Links = []Link{signOut}
	case e.Status == http.StatusTooManyRequests, e.Status == http.StatusBadGateway, identity.IsOutage(e):
		pg.Button = &Link{"Try again", screen} // An empty address is this page.
		if is(identity.ErrBadGateway) && id != nil && id.Admin {
			pg.Links = []Link{{"See why, in the admin overview", v.Link(AdminPath)}}
		}
		if is(identity.ErrRateLimited) && e.RetryAfter > 0 {
			pg.Intro, pg.Aside = "You have reached a limit. Try again in "+wait(e.RetryAfter)+".", e.Message
		}
	case e.Status == http.StatusForbidden && id != nil && id.SessionID != "":
		pg.Intro += " You are signed in as " + cmp.Or(id.Email, id.Name, id.UserID) + "."
		pg.Links = []Link{{"Your account", v.Link(AccountPath)}, signOut}
	case id == nil && e.Status < http.StatusNotFound && !is(identity.ErrBadPath) && k.Settings.Method != config.MethodAPIKey:
		if pg.Button = (&Link{"Sign in", v.SignInLink(screen)}); is(identity.ErrUnauthenticated) {
			pg.Intro = "Sign in, and then try again."
		}
	default:
		pg.Links = []Link{{"Go to the start page", k.Gate.Landing("")}}
	}
	return pg
}
