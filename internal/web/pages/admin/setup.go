package admin

import (
	"net/url"
	"slices"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/infra/health"
	"github.com/gatehouse/gatehouse/internal/infra/store"
	"github.com/gatehouse/gatehouse/internal/request/gate"
	"github.com/gatehouse/gatehouse/internal/web/pages/kit"
)

// This file is the part of the overview that says how the site is set up, and whether each service answers.

var methodNames = map[string]string{
	config.MethodUsers: "Gatehouse's own accounts", config.MethodKeycloak: "Keycloak",
	config.MethodOIDC: "OpenID Connect", config.MethodAPIKey: "API keys only",
}

var signupNotes = map[string]string{
	config.SignupOpen: "Anyone may sign up.", config.SignupAllowlist: "The addresses in signup.allow may sign up.",
	config.SignupClosed: "Sign-up is closed.",
}

func (p *Pages) setupSection(v *gate.Visit, services []health.Result, backlogs map[string]store.Backlog) *kit.Section {
	s, t := p.Settings, &kit.Table{Columns: []string{"Part", "Set-up", "State"}}
	off := func(part, value, note string) {
		t.Add(kit.Text(part), kit.Cell{Text: value, Note: note}, state("Off", kit.Plain, ""))
	}

	p.addPublicURL(v, t)
	method := kit.Cell{Text: methodNames[s.Method]}
	if s.Method == config.MethodUsers {
		method.Note = signupNotes[s.Signup.Mode]
	}
	t.Add(kit.Text("Sign-in"), method, state("On", kit.Good, ""))
	for _, service := range services {
		t.Add(kit.Text(service.Name), kit.Cell{Text: service.Address, Note: service.Note}, serviceState(service, backlogs))
	}
	switch {
	case len(s.Upstreams()) > 0:
	case s.Listen == "":
		t.Add(kit.Text("App"), kit.Text("The Go program that Gatehouse runs in"), state("On", kit.Good, ""))
	default:
		off("App", "No upstream", "Gatehouse passes no request on. Another proxy can still ask it by forward-auth.")
	}
	if !s.SendsMail() {
		off("Mail", "Mail is off", "Nothing is sent: mail is printed to the server's console. Pass invitation and reset links on by hand.")
	}
	if len(s.Webhooks) == 0 {
		off("Webhooks", "None", "Set webhooks to tell your app when users, members or plans change.")
	}
	const adminMFA = "Admins' second factor"
	if s.AdminMFA {
		t.Add(kit.Text(adminMFA), kit.Cell{Text: "Required", Note: "admin_mfa is on."}, state("On", kit.Good, ""))
	} else {
		off(adminMFA, "Not required", "Set admin_mfa to require one of every admin.")
	}
	return &kit.Section{Title: "Set-up and health", Intro: "What the settings name, and whether it answered this server a moment ago.", Table: t}
}

// addPublicURL takes this request for its probe. A server often cannot reach its own public address.
func (p *Pages) addPublicURL(v *gate.Visit, t *kit.Table) {
	part, address := kit.Text("Public URL"), kit.Text(p.Settings.PublicURL)
	switch u, err := url.Parse(p.Settings.PublicURL); {
	case p.Settings.PublicURL == "" || err != nil:
		t.Add(part, kit.Cell{Text: "None", Note: "Without public_url, mail has no links."}, state("Off", kit.Plain, ""))
	case slices.Contains([]string{v.R.Host, v.R.Header.Get("X-Forwarded-Host")}, u.Host):
		t.Add(part, address, state("Answers", kit.Good, ""))
	default:
		t.Add(part, address, state("Not checked", kit.Plain, "You opened this page at another address."))
	}
}

func serviceState(service health.Result, backlogs map[string]store.Backlog) kit.Cell {
	var waiting, failing int
	for _, kind := range service.JobKinds {
		waiting, failing = waiting+backlogs[kind].Waiting, failing+backlogs[kind].Failing
	}
	var note string
	if waiting > 0 {
		note = kit.Number(waiting) + " waiting"
	}
	switch {
	case service.Problem != "" && note != "":
		return state("Down", kit.Bad, service.Problem+" ("+note+")")
	case service.Problem != "":
		return state("Down", kit.Bad, service.Problem)
	case failing > 0:
		return state("Failing", kit.Bad, "It answers, but its jobs fail ("+note+")")
	}
	return state("Answers", kit.Good, note)
}

func state(word string, tone kit.Tone, note string) kit.Cell {
	return kit.Cell{Badges: []kit.Badge{{Text: word, Tone: tone}}, Note: note}
}
