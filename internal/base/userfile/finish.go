package userfile

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/gatehouse/gatehouse/internal/base/identity"
)

// finish decides what only all the records together can show, and turns the drafts into rows.
func (r *reader) finish() {
	for id, user := range r.linked {
		r.OtherIDs[id] = user.Row
		if account := r.byID[id]; account != nil && account.shape == auth0Hashes && !account.joined {
			user.PasswordHash, user.joined = cmp.Or(user.PasswordHash, account.PasswordHash), true
			user.problems, account.Row = append(user.problems, account.problems...), nil
		}
	}
	r.byID = nil
	unique := uniqueValues{}
	for i, d := range r.drafts {
		if r.drafts[i] = nil; d.Row != nil {
			r.finishDraft(d, unique)
		}
	}

	if len(r.Faults) == 0 {
		for _, heading := range slices.Sorted(maps.Values(r.unmet)) {
			r.fault(1, "a flag names the column %q, but there is none", identity.CleanText(heading, 80))
		}
	}
	if r.otherRows > 0 {
		r.note("Passed over %d records of other models than users.", r.otherRows)
	}
	if len(r.ignored) > 0 {
		r.note("Ignored columns: %s.", strings.Join(slices.Sorted(maps.Keys(r.ignored)), ", "))
	}
	if !r.saysVerified && len(r.Rows) > 0 {
		r.note("The file has no email_verified column, so every address counts as confirmed.")
	}
}

func (r *reader) finishDraft(d *draft, unique uniqueValues) {
	if d.deleted {
		r.Deleted++
		r.DeletedOrLocked = append(r.DeletedOrLocked, d.Row)
		return
	}
	if d.shape.onlyFactor {
		if (d.hasFactor || d.hasSeed) && !r.DropSecondFactors {
			r.Faults.Add(d.Place, "this second factor is of no user in the file; dump the users with it, and without --natural-foreign, or give --drop-second-factors")
		}
		return
	}
	r.decideDates(d)
	r.settleEmail(d)
	r.settleStatus(d)
	if i := slices.IndexFunc(d.problems, func(p problem) bool { return p.loss == wholeRow }); i >= 0 && r.SkipUnreadable {
		r.Skipped.Add(d.problems[i].Place, "skipped the row: %s", d.problems[i].Message)
		if d.Status == identity.Locked {
			r.DeletedOrLocked = append(r.DeletedOrLocked, d.Row)
		}
		return
	}
	r.settleFactor(d)
	r.settleGroups(d)
	if d.Customer != "" && d.GrantedPlan != "" && !d.planIsGranted {
		d.GrantedPlan = ""
		r.note("The plan of a user with a Stripe customer follows their subscription. To give it without payment, give --column plan=%s.", grantedPlanHeading)
	}
	if err := d.Normalize(); err != nil {
		d.problems = append(d.problems, problem{Fault: Fault{Place: d.Place, Message: err.Error()}})
	}
	unique.check(d, emailColumn, identity.ASCIIEmail(d.Email), "; addresses are compared without case")
	unique.check(d, "keycloak_user_id", d.Subject, "")
	unique.check(d, "stripe_customer_id", d.Customer, "; a customer pays for one user")

	faults := len(r.Faults)
	for _, p := range d.problems {
		if p.loss == onlyPassword && r.SkipUnreadable {
			r.Skipped.Add(p.Place, "skipped the password of %s: %s", d.Email, p.Message)
		} else {
			r.Faults = append(r.Faults, p.Fault)
		}
	}
	if len(r.Faults) > faults {
		return
	}
	d.InParts = d.shape.inParts
	if d.shape.caveat != "" && !d.joined {
		r.note("%s", d.shape.caveat)
	}
	r.Rows = append(r.Rows, d.Row)
}

func (r *reader) settleEmail(d *draft) {
	d.EmailVerified = !r.saysVerified || (d.verified && !d.unverified)
	switch name := d.PreferredUsername; {
	case d.anonymous:
		d.complain(d.Place, emailColumn, unreadable{errors.New("the user is anonymous"), wholeRow})
	case d.hasEmail:
	case name == "":
		d.complain(d.Place, emailColumn, unreadable{errors.New("it is missing; every user needs one"), wholeRow})
	case r.EmailDomain == "":
		d.complain(d.Place, emailColumn, unreadable{errors.New("it is missing; every user needs one, which --email-domain can make of their user name"), wholeRow})
	case strings.Contains(name, "@"):
		d.complain(d.Place, emailColumn, readEmail(d, name))
	default:
		d.complain(d.Place, emailColumn, readEmail(d, name+"@"+r.EmailDomain))
	}
}

// settleStatus works out the status from all the columns that bear on it.
func (r *reader) settleStatus(d *draft) {
	// JSON may leave a flag out where it is false.
	unmarked := !d.markedActive && r.marksActive[origin{d.File, d.shape}]
	d.Status = identity.Locked
	if d.locked || unmarked || (d.banned && !d.banEnded) || (d.LockedAt != nil && !d.saysActive) ||
		hasBanWord(d.Role) || slices.Contains(lockWords, strings.ToLower(d.Role)) {
		return
	}
	d.Status, d.LockedAt = identity.Active, nil
}

// settleFactor refuses to let someone in with a password alone who needed more before.
func (r *reader) settleFactor(d *draft) {
	switch {
	case d.hasNoFactor && !d.hasFactor:
		d.TOTPSeed = "" // They began to set it up, or have turned it off.
	case d.TOTPSeed != "" && (d.hasFactor || !d.factorFlagEmpty), !d.hasFactor && !d.hasSeed:
	case r.DropSecondFactors:
		d.TOTPSeed = ""
		r.Skipped.Add(d.Place, "dropped the second factor of %s", d.Email)
	case d.TOTPSeed != "":
		d.complain(d.Place, "second factor", errors.New("the user has a TOTP seed, but the column that says whether it is on is empty. "+
			"Give --ignore-column for that column to use every seed, or --drop-second-factors to leave such seeds out"))
	default:
		d.complain(d.Place, "second factor", errors.New("the user has one, but the file has no TOTP seed in base32 for 6 digits, SHA-1 and 30 s. "+
			"Add it as totp_secret, or give --drop-second-factors to let their password suffice"))
	}
}

func (r *reader) settleGroups(d *draft) {
	for i, number := range d.Groups {
		if d.shape != djangoUser || strings.Trim(number, "0123456789") != "" {
			continue
		}
		if name := r.groupNames[number]; name != "" {
			d.Groups[i] = identity.CleanText(name, maxGroupName)
		} else {
			r.faultOnce(d.Place, "groups: they are given by number, and the file does not name them all; dump auth.group too, or give --ignore-column groups")
		}
	}
}

// uniqueValues holds, for each column, the row in which each value was first seen.
type uniqueValues map[string]map[string]*Row

func (u uniqueValues) check(d *draft, column, value, why string) {
	if u[column] == nil {
		u[column] = map[string]*Row{}
	}
	if first := u[column][value]; first != nil {
		d.complain(d.Place, column, fmt.Errorf("%s is on %s too%s", value, first.Place, why))
	} else if value != "" {
		u[column][value] = d.Row
	}
}
