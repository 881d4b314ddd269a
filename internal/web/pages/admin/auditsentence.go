package admin

import (
	"cmp"
	"net/url"
	"slices"
	"strings"
	"unicode"

	"github.com/gatehouse/gatehouse/internal/feature/audit"
	"github.com/gatehouse/gatehouse/internal/infra/store"
	"github.com/gatehouse/gatehouse/internal/request/gate"
	"github.com/gatehouse/gatehouse/internal/web/pages/account"
	"github.com/gatehouse/gatehouse/internal/web/pages/kit"
)

// failure is the result of an event that failed.
const failure = "failure"

// auditNames turns events into sentences. The log holds only ids and slugs, so the names are today's.
type auditNames struct {
	*kit.Kit
	// users is by id, groups by slug, tenants by either, and keyGroups by the id of a group's key.
	users, groups, tenants, keyGroups map[string]string
}

func (p *Pages) namesIn(v *gate.Visit, events []store.AuditEvent) (*auditNames, error) {
	var userIDs, keyIDs, slugs []string
	for _, e := range events {
		userIDs, keyIDs = append(userIDs, e.UserID, e.ActorID), append(keyIDs, strings.TrimPrefix(e.ActorID, "key:"))
		for word := range strings.FieldsSeq(e.Reason) {
			slugs = append(slugs, strings.TrimPrefix(word, "tenant="))
		}
	}
	users, usersErr := p.DB.UsersByID(v, userIDs)
	groups, groupsErr := p.DB.GroupNames(v, slugs)
	tenants, tenantsErr := p.DB.TenantNames(v, slugs)
	keyGroups, keysErr := p.DB.KeyGroupNames(v, keyIDs)
	n := &auditNames{Kit: p.Kit, users: map[string]string{}, groups: groups, tenants: tenants, keyGroups: keyGroups}
	for _, u := range users {
		// Anyone can claim an address or a name, and must not pass for its owner.
		if n.users[u.ID] = account.NameOf(&u); u.Email == "" {
			n.users[u.ID] += " (no email)"
		} else if !u.EmailVerified {
			n.users[u.ID] += " (unconfirmed)"
		}
	}
	return n, cmp.Or(usersErr, groupsErr, tenantsErr, keysErr)
}

// sentence says what happened, with links to whom and what it names.
func (n *auditNames) sentence(e store.AuditEvent) (parts []kit.Link) {
	for rest := sentenceFor(e); rest != ""; {
		text, after, found := strings.Cut(rest, "{")
		if text != "" {
			parts = append(parts, kit.Link{Text: text})
		}
		if !found {
			break
		}
		var blank string
		blank, rest, _ = strings.Cut(after, "}")
		parts = append(parts, n.fill(blank, e)...)
	}
	// A user's name keeps its first letter as it is.
	if first := []rune(parts[0].Text); n.users[e.UserID] != parts[0].Text && n.users[e.ActorID] != parts[0].Text {
		parts[0].Text = string(unicode.ToUpper(first[0])) + string(first[1:])
	}
	return parts
}

// sentenceFor chooses an event's sentence, which still has its blanks.
func sentenceFor(e store.AuditEvent) string {
	i := slices.IndexFunc(wordings, func(w wording) bool { return string(w.event) == e.Type })
	if i < 0 {
		return "{actor} caused the event {type}{changes}" // A newer release beside this one may have written it.
	}
	w := wordings[i]
	if e.Result == failure && w.event != audit.FailuresOmitted {
		return failureSentence(w) + ": {reason}"
	}
	_, afterSlug, _ := strings.Cut(e.Reason, " ")
	for _, v := range variants {
		if v.event == w.event && (v.detail == e.Reason || v.detail == "* "+afterSlug) {
			return v.sentence
		}
	}
	if w.event == audit.MemberRemoved && e.ActorID == "" {
		return "{name} left the group {group}"
	}
	return w.sentence
}

func (n *auditNames) fill(blank string, e store.AuditEvent) []kit.Link {
	words := func(text string) []kit.Link { return []kit.Link{{Text: text}} }
	slug, _, _ := strings.Cut(e.Reason, " ")
	forThemselves := e.ActorID == "" && e.UserID != ""
	switch {
	case blank == "actor" && e.ActorID == "" && e.UserID == "":
		return words("someone")
	case blank == "actor":
		return []kit.Link{n.who(cmp.Or(e.ActorID, e.UserID))}
	case blank == "user" && forThemselves:
		return words("themselves")
	case blank == "user's" && forThemselves:
		return words("their")
	case blank == "user's account" && !forThemselves && n.users[e.UserID] == "":
		return append(words("the account of "), n.who(e.UserID))
	case blank == "user's account":
		return append(n.fill("user's", e), words(" account")...)
	case blank == "user's":
		return []kit.Link{n.who(e.UserID), {Text: "’s"}}
	case blank == "user", blank == "name":
		return []kit.Link{n.who(e.UserID)}
	case blank == "group":
		return []kit.Link{n.item(kit.GroupsPath, slug, n.groups)}
	case blank == "tenant":
		return []kit.Link{n.item(kit.TenantsPath, slug, n.tenants)}
	case blank == "changes":
		return words(n.changes(e.Reason))
	case blank == "reason":
		return words(phrase(e.Reason))
	case blank == "type":
		return words(e.Type)
	default:
		return words(e.Reason)
	}
}

// who names a user, a key or the command line. A deleted user's link leads to the rest of their events.
func (n *auditNames) who(id string) kit.Link {
	keyID, isKey := strings.CutPrefix(id, "key:")
	switch {
	case id == "":
		return kit.Link{Text: "an unknown user"}
	case id == "command-line":
		return kit.Link{Text: "someone at the command line"}
	case id == "key:static", id == "key:internal":
		return kit.Link{Text: "the " + keyID + " API key"}
	case isKey && n.keyGroups[keyID] != "":
		return kit.Link{Text: "the API key of the group " + n.keyGroups[keyID]}
	case isKey:
		return kit.Link{Text: "a deleted API key"}
	case n.users[id] != "":
		return kit.Link{Text: n.users[id], URL: n.ItemPath(kit.UsersPath, id)}
	}
	start := []rune(id)
	return kit.Link{Text: "a deleted user (" + string(start[:min(len(start), 8)]) + ")", URL: n.Settings.Path(kit.AuditPath) + "?user=" + url.QueryEscape(id)}
}

// item names a group or a tenant, by its slug once it is gone.
func (n *auditNames) item(list, slug string, names map[string]string) kit.Link {
	if name, exists := names[slug]; exists {
		return kit.Link{Text: name, URL: n.ItemPath(list, slug)}
	}
	return kit.Link{Text: slug}
}

// changes turns a detail such as "is_admin=true plan=pro" into " (now a system admin, plan: Pro)".
func (n *auditNames) changes(detail string) string {
	var list []string
	for word := range strings.FieldsSeq(detail) {
		if name, value, hasValue := strings.Cut(word, "="); hasValue && knownPhrase(word) == "" {
			list = append(list, phrase(name)+": "+n.valueOf(name, value))
		} else {
			list = append(list, cmp.Or(knownPhrase(word), word))
		}
	}
	if list == nil {
		return ""
	}
	return " (" + strings.Join(list, ", ") + ")"
}

func (n *auditNames) valueOf(name, value string) string {
	if rank := n.Settings.PlanIndex(value); strings.HasSuffix(name, "plan") && rank >= 0 {
		return n.Settings.Plans[rank].Name
	}
	if name == "tenant" {
		return cmp.Or(n.tenants[value], value, "none")
	}
	return cmp.Or(value, "none")
}

func knownPhrase(code string) string {
	if i := slices.IndexFunc(eventPhrases, func(p [2]string) bool { return p[0] == code }); i >= 0 {
		return eventPhrases[i][1]
	}
	return ""
}

// phrase is knownPhrase that falls back on the code's own words.
func phrase(code string) string { return cmp.Or(knownPhrase(code), strings.ReplaceAll(code, "_", " ")) }
