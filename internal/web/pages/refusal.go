package pages

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"strings"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/feature/plan"
	"github.com/gatehouse/gatehouse/internal/request/gate"
)

var refusalTitles = map[int]string{
	http.StatusUnauthorized: "Not signed in", http.StatusForbidden: "No access", http.StatusNotFound: "Not found",
	http.StatusTooManyRequests: "Too many requests", http.StatusBadGateway: "The app is not answering",
	http.StatusServiceUnavailable: "Unavailable for now",
}

func (p *Pages) showRefusal(w http.ResponseWriter, v *gate.Visit, e *identity.Error) {
	if err := p.render(w, v, e.Status, p.refusalPage(v, e)); err != nil {
		gate.WriteJSON(w, e.Status, e)
	}
}

// refuseSignIn ends a sign-in that failed, with a way to begin again that still leads to returnTo.
func (p *Pages) refuseSignIn(v *gate.Visit, err error, returnTo string) error {
	if !v.IsNavigation() {
		return err
	}
	e := v.Disclose(err)
	pg := p.refusalPage(v, e)
	pg.Button = &link{"Start again", v.SignInLink(returnTo)}
	if e.Status == http.StatusUnauthorized || e.Status == http.StatusForbidden {
		pg.Links = []link{{"Use another account", p.freshSignIn(v, p.gate.SafeReturn(returnTo))}}
	}
	return p.render(v.W, v, e.Status, pg)
}

// refusalPage says what happened, and offers the one step that can help.
func (p *Pages) refusalPage(v *gate.Visit, e *identity.Error) *page {
	pg := &page{Title: cmp.Or(refusalTitles[e.Status], "That did not work"), Intro: e.Message}
	// Link also looks up the host's tenant, whose brand the page wears.
	id, signOut := v.Identity(), link{"Sign out", v.Link("/auth/logout")}
	var screen string
	if v.R.URL.Query().Has(actionParam) && strings.HasPrefix(here(v), p.Settings.Path("/auth/")) {
		screen = here(v)
	}

	switch is := func(target error) bool { return errors.Is(e, target) }; {
	case is(identity.ErrFeature), is(identity.ErrQuota):
		return p.upgradePage(v, e)
	case is(identity.ErrSignInAgain):
		pg.Title, pg.Button = "Confirm that it is you", &link{"Sign in again", p.freshSignIn(v, screen)}
		pg.Links = []link{{"Go back", screen}}
	case is(identity.ErrCookieDropped):
		pg.Title, pg.Aside = "The cookie did not stay", cookieAdvice
	case is(identity.ErrSignInExpired):
		pg.Title, pg.Intro = "This sign-in has expired", "It was left for too long, or it began in another browser."
		pg.Aside = "If this keeps happening, your browser is refusing this site's cookies. Allow them first."
	case is(identity.ErrCSRF):
		pg.Title, pg.Intro = "That did not come from this site", "Nothing was changed. If you meant to do it, go back, reload the page and try again."
	case is(identity.ErrWrongTenant):
		pg.Links = []link{signOut}
	case e.Status == http.StatusTooManyRequests, e.Status == http.StatusBadGateway, identity.IsOutage(e):
		pg.Button = &link{"Try again", screen} // An empty address is this page.
		if is(identity.ErrRateLimited) && e.RetryAfter > 0 {
			pg.Intro, pg.Aside = "You have reached a limit. Try again in "+wait(e.RetryAfter)+".", e.Message
		}
	case e.Status == http.StatusForbidden && id != nil && id.SessionID != "":
		pg.Intro += " You are signed in as " + cmp.Or(id.Email, id.Name, id.UserID) + "."
		pg.Links = []link{{"Your account", v.Link(accountPath)}, signOut}
	case id == nil && e.Status < http.StatusNotFound && !is(identity.ErrBadPath) && p.Settings.Method != config.MethodAPIKey:
		if pg.Button = (&link{"Sign in", v.SignInLink(screen)}); is(identity.ErrUnauthenticated) {
			pg.Intro = "Sign in, and then try again."
		}
	default:
		pg.Links = []link{{"Go to the start page", p.gate.Landing("")}}
	}
	return pg
}

func (p *Pages) upgradePage(v *gate.Visit, e *identity.Error) *page {
	pg := &page{Title: "Upgrade needed", Intro: e.Message, Button: &link{"See the plans", v.Link(planPath)}}
	if e.RequiredPlan != "" {
		pg.Intro = fmt.Sprintf("Your plan does not have this feature. The %s plan does.", plan.Highest(p.Settings, e.RequiredPlan).Name)
	} else if e.Used != nil {
		pg.Intro = fmt.Sprintf("You have used %s of the %s that your plan allows for %s.", p.amount(e.Meter, *e.Used), p.amount(e.Meter, *e.Limit), e.Meter)
		if p.Settings.Meters[e.Meter] == config.MeterMonthly {
			pg.Intro += " The count starts again next month."
		}
	}
	return pg
}
