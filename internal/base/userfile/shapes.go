package userfile

import (
	"encoding/json"
	"errors"
	"slices"
	"strings"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/passhash"
)

// shape is what is peculiar to one kind of record in a system's export. Most headings need none: see columns.
type shape struct {
	// name is what --from takes.
	name string
	// marks are sets of headings. A record that has all of one set is of this shape.
	marks []string
	// columns has the headings that mean something else than elsewhere, and ignore those that mean nothing to Gatehouse.
	columns map[string]*column
	ignore  string
	// bareHash reads a hash that does not say what it is. hash reads all of them, where that takes more of the record.
	bareHash func(text string) (passhash.Hash, error)
	hash     func(r *reader, text string) (passhash.Hash, error)
	// readMarked takes what follows a ! or * at the start of a hash, and returns the hash that is left.
	readMarked func(d *draft, rest string) string
	// joins says that a record adds to any other with its id. inParts says that the other is in another export, and
	// onlyFactor that the record is no user by itself.
	joins, inParts, onlyFactor bool
	// other is set for a record that is not about a user.
	other func(r *reader)
	// caveat says what the export cannot.
	caveat string
}

func (s *shape) readHash(r *reader, text string) (passhash.Hash, error) {
	if s.hash != nil {
		return s.hash(r, text)
	}
	hash, err := passhash.Parse(text)
	if errors.Is(err, passhash.ErrUnknown) && s.bareHash != nil {
		return s.bareHash(text)
	}
	return hash, err
}

// djangoPrefix starts the headings of a record in Django's dumpdata.
const djangoPrefix = "fields."

var (
	plainTable = &shape{name: "table"}

	auth0Hashes = &shape{
		name: "auth0", joins: true, inParts: true,
		marks: []string{"_id connection", "_id password_set_date", "_id alt_id", "_id identifiers", "_id _tmp_is_unique"},
		columns: map[string]*column{
			"_id":         {name: idColumn, twins: allCount, read: readIDUnless("alt_id", "auth0|")},
			"alt_id":      {name: idColumn, twins: allCount, read: func(d *draft, id string) error { return readID(d, "auth0|"+id) }},
			"identifiers": {name: "identifiers", list: true, late: true, read: readAuth0Identifiers},
		},
		ignore: "tenant",
		caveat: "Auth0's hashes do not say who is blocked. Import them again together with its profiles.",
	}
	auth0Profiles = &shape{
		name: "auth0", joins: true, inParts: true,
		marks: []string{"user_id nickname picture", "user_id identities", "user_id logins_count", "id nickname connection"},
		columns: map[string]*column{
			"identities":  {name: "identities", list: true, read: readAuth0Identities},
			"multifactor": factorList, "guardian_authenticators": factorList,
		},
		ignore: "tenant blocked_for",
		caveat: "Auth0's profiles have no passwords. Import them again together with the hashes from its support.",
	}
	clerk = &shape{
		name: "clerk", marks: []string{"password_hasher", "primary_email_address verified_email_addresses"},
		columns: map[string]*column{
			"verified_email_addresses": {name: verifiedColumn, list: true, late: true, read: readVerifiedEmails},
			"password_hasher":          {name: "password_hasher", read: func(*draft, string) error { return nil }},
		},
		hash: func(r *reader, text string) (passhash.Hash, error) {
			return passhash.Clerk(r.value("password_hasher"), text)
		},
		caveat: "Clerk's export says who is banned only if you add a column named banned. Otherwise, lock those users yourself.",
	}
	firebase = &shape{
		name: "firebase", marks: []string{"localId", "uid passwordSalt", "uid providerData"},
		columns: map[string]*column{"mfaInfo": factorList, "multiFactor.enrolledFactors": factorList},
		hash:    readFirebaseHash,
		caveat:  "Firebase's auth:export leaves second factors out. Whoever had one must set it up again.",
	}
	keycloak = &shape{
		name: "keycloak", marks: []string{"credentials enabled", "createdTimestamp username", "realmRoles"},
		columns: map[string]*column{"credentials": {name: "credentials", list: true, read: readKeycloakCredentials}},
		ignore:  "disableableCredentialTypes",
	}
	supabase = &shape{
		name: "supabase", marks: []string{"encrypted_password aud", "encrypted_password instance_id", "raw_app_meta_data"},
		columns: map[string]*column{"role": {name: "role", read: readSupabaseRole}},
		ignore:  "email_change_confirm_status",
		caveat:  "Supabase keeps second factors in auth.mfa_factors. They come along only if you join its secret as totp_secret.",
	}
	aspnet = &shape{
		name: "aspnet", marks: []string{"SecurityStamp PasswordHash", "NormalizedEmail PasswordHash", "LockoutEnd PasswordHash"},
		ignore: "LockoutEnabled", bareHash: passhash.ASPNET,
	}
	wordPress = &shape{
		name: "wordpress", marks: []string{"user_pass user_login", "user_pass user_email"},
		columns: map[string]*column{
			"user_status": {name: "locked", twins: allCount, read: func(d *draft, n string) error { d.locked = d.locked || n != "0"; return nil }},
			"spam":        columnsByKey["locked"].column,
		},
		bareHash: passhash.MD5,
		caveat:   "WordPress's table has no bans or second factors: plugins keep those elsewhere.",
	}
	betterAuth = &shape{
		name: "better-auth", joins: true, marks: []string{"providerId userId", "providerId accountId", "providerId password"},
		columns: map[string]*column{
			"userId": {name: idColumn, twins: allCount, read: readID},
			"id":     {name: idColumn, twins: allCount, read: readIDUnless("userId", "")},
		},
		bareHash: passhash.BetterAuth,
	}
	authelia = &shape{
		name: "authelia", columns: map[string]*column{"username": nameAsID},
		caveat: "Authelia keeps second factors in its database, not in this file. Whoever had one must set it up again.",
	}
	htpasswd = &shape{
		name: "htpasswd", columns: map[string]*column{"username": nameAsID},
		readMarked: func(d *draft, hash string) string { d.locked = true; return hash },
	}

	// A dump of Django's has the records of every model.
	djangoUser = &shape{
		name:       "django",
		marks:      []string{"fields.password", "fields.email fields.username fields.is_active", "date_joined password", "is_superuser last_login password"},
		ignore:     "model",
		readMarked: func(*draft, string) string { return "" },
	}
	djangoGroup = &shape{
		name: "django", marks: []string{"fields.name fields.permissions"},
		other: func(r *reader) { r.groupNames[r.value("pk")] = r.value("fields.name") },
	}
	djangoTOTP = &shape{
		name: "django", joins: true, onlyFactor: true, marks: []string{"fields.user fields.key fields.step"},
		columns: map[string]*column{"user": columnsByKey[idColumn].column, "key": {name: "totp_secret", read: readDjangoSeed}},
		ignore:  "*",
	}
	djangoOtherFactor = &shape{
		name: "django", joins: true, onlyFactor: true,
		marks:   []string{"fields.user fields.confirmed fields.throttling_failure_count", "fields.user fields.type fields.last_used_at"},
		columns: map[string]*column{"user": columnsByKey[idColumn].column, "confirmed": factorFlag, "type": factorList},
		ignore:  "*",
	}
	djangoOther = &shape{name: "django", marks: []string{"model fields"}, other: findDjangoBans}
)

// shapes are tried in this order. Of those with one name, the first is what --from means where no marks say otherwise.
var shapes = []*shape{
	auth0Profiles, auth0Hashes, clerk, firebase, keycloak, supabase, djangoUser, djangoGroup, djangoTOTP, djangoOtherFactor, djangoOther,
	aspnet, wordPress, betterAuth, authelia, htpasswd,
	{name: "werkzeug"},
	{name: "spring"},
	plainTable,
}

// Systems returns the names that Options.From takes.
func Systems() (names []string) {
	for _, s := range shapes {
		names = append(names, s.name)
	}
	return slices.Compact(names)
}

var (
	// factorList is a list of second factors without their secrets.
	factorList = &column{name: "two_factor_enabled", twins: allCount, list: true, read: func(d *draft, list string) error {
		d.hasFactor = d.hasFactor || !isNothing(list)
		return nil
	}}
	factorFlag = &column{name: "two_factor_enabled", twins: allCount, read: readFlag(func(d *draft, yes bool) { d.hasFactor = d.hasFactor || yes })}

	nameAsID = &column{name: idColumn, read: func(d *draft, name string) error {
		d.PreferredUsername = name
		return readID(d, name)
	}}
)

// readIDUnless reads an id that yields to the one under another heading, wherever that stands.
func readIDUnless(heading, prefix string) func(*draft, string) error {
	return func(d *draft, id string) error {
		if d.reader.value(heading) != "" {
			return nil
		}
		return readID(d, prefix+id)
	}
}

// findDjangoBans stops at a ban that an app keeps in a model of its own, since it cannot tell what that means.
func findDjangoBans(r *reader) {
	r.otherRows++
	for i, label := range r.layout.labels {
		if yes, _ := parseBool(r.values[i]); !yes || !hasBanWord(label) || r.value("fields.user") == "" {
			continue
		}
		if _, dismissed := r.columnFor(r.layout, r.layout.headings[i]); !dismissed {
			r.faultOnce(r.place, "the field %q of another model may say who is locked out. Clear those users' is_active, and give --ignore-column '%[1]s'", label)
		}
	}
}

func readAuth0Identifiers(d *draft, value string) error {
	var identifiers []struct {
		Type, Value string
		Verified    bool
	}
	if json.Unmarshal([]byte(value), &identifiers) != nil {
		return errors.New("it must be a list of Auth0's identifiers")
	}
	for _, i := range identifiers {
		if i.Type == "email" && d.reader.value(emailColumn) == "" {
			d.reader.saysVerified = true
			d.setVerified(i.Verified)
			return readEmail(d, i.Value)
		}
	}
	return nil
}

// readAuth0Identities notes the ids under which the hashes have a user whose accounts were linked.
func readAuth0Identities(d *draft, value string) error {
	var identities []struct {
		Provider string
		ID       json.RawMessage `json:"user_id"`
	}
	if json.Unmarshal([]byte(value), &identities) != nil {
		return errors.New("it must be a list of Auth0's identities")
	}
	for _, i := range identities {
		if id := "auth0|" + strings.Trim(string(i.ID), `"`); i.Provider == "auth0" && id != d.ID {
			d.reader.linked[id] = d
		}
	}
	return nil
}

// readVerifiedEmails confirms the user's email if it is in a list.
func readVerifiedEmails(d *draft, list string) error {
	emails := strings.FieldsFunc(strings.ToLower(list), func(r rune) bool { return strings.ContainsRune(`|,; []"`, r) })
	d.setVerified(slices.ContainsFunc(emails, func(email string) bool { return identity.SameEmail(email, d.Email) }))
	return nil
}

// readSupabaseRole leaves out the role that every user has in the database.
func readSupabaseRole(d *draft, role string) error {
	if role == "authenticated" {
		return nil
	}
	return columnsByKey["role"].read(d, role)
}
