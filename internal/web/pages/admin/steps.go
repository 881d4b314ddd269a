package admin

import (
	"github.com/gatehouse/gatehouse/internal/infra/store"
	"github.com/gatehouse/gatehouse/internal/request/gate"
	"github.com/gatehouse/gatehouse/internal/web/pages/kit"
)

// stepsSection lists what a new site has yet to do, and returns nil once that is nothing.
func (p *Pages) stepsSection(v *gate.Visit, totals *store.Totals) (*kit.Section, error) {
	s := p.Settings
	hasFactor, err := p.Sessions.HasFactor(v, p.DB.Reader, v.Identity().UserID)
	t := &kit.Table{Columns: []string{"Step", "How"}}
	for _, step := range []struct {
		open            bool
		name, path, how string
	}{
		{!s.GuardsAnApp(), "Put an app behind Gatehouse", "", "Set upstream to your app's URL, such as http://127.0.0.1:3000. For forward-auth, set trusted_proxies."},
		{s.NeedsPublicURL(), "Set the public URL", "", "Set public_url to the address that people open from other machines. Links in mail and invitations lead there."},
		{!s.SendsMail(), "Set up mail", "", "Set smtp.url and smtp.from, so that invitations and password resets reach people."},
		{s.ManagesAccounts() && !hasFactor, "Add a second factor", kit.SecurityPath, "Give your own account a passkey or an authenticator app."},
		{totals.Users < 2, "Invite people", invitePath, "Send each an invitation, or copy its link. This is done once someone has joined."},
		{totals.Groups == 0, "Make a group", kit.GroupsPath, "A group is a team that a rule can name."},
		{len(s.Routes) == 0, "Write a rule", kit.RulesPath, "Add one to routes, such as {match: /grafana/, groups: [data]}. Until then, whoever is signed in reaches everything."},
	} {
		if !step.open {
			continue
		}
		name := kit.Text(step.name)
		if step.path != "" {
			name.URL = s.Path(step.path)
		}
		t.Add(name, kit.Text(step.how))
	}
	if t.Rows == nil {
		return nil, err
	}
	return &kit.Section{Title: "Next steps", Intro: "Each goes away when it is done. A change to the settings needs a restart.", Table: t}, err
}
