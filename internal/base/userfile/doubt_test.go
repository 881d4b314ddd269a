package userfile_test

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/userfile"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

// withColumn returns a file of one user, with one column beside their email and their hash.
func withColumn(headingAndValue string) string {
	heading, value, _ := strings.Cut(headingAndValue, "=")
	return fmt.Sprintf("email,password,%s\nada@example.com,%s,\"%s\"", heading, bcrypt, strings.ReplaceAll(value, `"`, `""`))
}

var (
	understoodBans = strings.Split("blocked=true;disabled=1;enabled=false;enabled=;is_active=f;Active=no;IsBanned=TRUE;banned=2024-01-31;suspended_at=1706693400;"+
		"locked_until=2999-01-01;banned_until=infinity;LockoutEndDateUtc=2999-01-01 00:00:00;status=Suspended;account_status=inactive;role=banned;role=user,banned;role=disabled;LockoutEnd=12/31/9999 11:59:59 PM +00:00;accountNonLocked=0", ";")
	doubtfulBans = strings.Split("frozen=1;can_login=0;login_allowed=no;approved=false;isarchived=t;user_is_blacklisted=1;account_expires=2020-01-01;"+
		"ban_reason=spam;state=pending;state=3;approval_status=rejected;membership_status=lapsed;kind=banned;gesperrt=ja;"+
		`state=ldap_blocked;state=soft_deleted;state=TERMINATED;is_del=1;isValid=0;roles=["ROLE_BANNED"];meta={"status":"banned"};`+`meta={"a":1,"blocked":true}`, ";")
)

func TestAColumnThatMeansABanLocksTheUser(t *testing.T) {
	for _, column := range understoodBans {
		if got := describe(read(t, withColumn(column))); !strings.HasPrefix(got, "ada locked") {
			t.Errorf("%s gives %s", column, got)
		}
	}
	for _, column := range strings.Split("blocked=false;disabled=;enabled=true;locked_until=2020-01-01;suspended_at=0000-00-00 00:00:00;status=enabled", ";") {
		wantRows(t, read(t, withColumn(column)), "ada")
	}
	others := `{"email":"bob@example.com"}`
	wantRows(t, read(t, `{"email":"ada@example.com","active":true}`+others), "ada no-password; bob locked no-password")
	wantRows(t, read(t, `{"email":"ada@example.com","active":false}`+others), "ada locked no-password; bob no-password")
	wantRows(t, readWith(t, userfile.Options{SkipUnreadable: true}, "email,status\nada@example.com,pending\nbob@example.com,banned"), "bob locked no-password")
	wantFault(t, read(t, withColumn("blocked=partly")), "blocked: write true or false")
	wantFault(t, read(t, withColumn("status=0")), "--column 'HEADING=active'")
}

func TestAColumnThatMayMatterStopsTheImportUntilAFlagSettlesIt(t *testing.T) {
	others := strings.Split("factor_type=totp;two_factor_token=x;kind=totp;encrypted_otp_secret=x;has2FA=1;yubikey=ccc;member_id=7;employeeNumber=7;accountid=7;has_verified_mail=0;payer=cus_123", ";")
	for _, column := range append(others, doubtfulBans...) {
		heading, _, _ := strings.Cut(column, "=")
		wantFault(t, readWith(t, userfile.Options{SkipUnreadable: true}, withColumn(column)), "--ignore-column '"+heading+"'")
		wantRows(t, readWith(t, userfile.Options{Ignore: []string{heading}}, withColumn(column)), "ada")
	}
	for column, settled := range map[string][2]string{
		"frozen=1": {"frozen=locked", "ada locked"}, "can_login=0": {"can_login=active", "ada locked"}, "status=0": {"status=active", "ada locked"},
		"member_id=7": {"Member ID=id", "7 ada"}, "payer=cus_123": {"payer=stripe_customer_id", "ada cus_123"},
		"is_superuser=1": {"is_superuser=is_admin", "ada admin"}, "otp=" + testenv.OldSeed: {"otp=totp_secret", "ada totp"},
	} {
		wantRows(t, readWith(t, userfile.Options{Columns: settled[:1]}, withColumn(column)), settled[1])
	}
	wantFault(t, read(t, "email,secret\nada@example.com,"+bcrypt), "--column 'secret=password_hash'")
	wantFault(t, read(t, `{"email":"ada@example.com","app_metadata":{"flags":{"banned":true}}}`), "app_metadata.flags.banned")
	wantFault(t, read(t, "id,user_id,email\n1,2,ada@example.com"), "two columns give id, and they differ")
	wantFault(t, readWith(t, userfile.Options{Columns: []string{"frzoen=locked"}}, withColumn("a=")), `a flag names the column "frzoen", but there is none`)
	wantRows(t, readWith(t, userfile.Options{Columns: []string{"Correo=email"}}, "Correo\nada@example.com"), "ada no-password")
}

func TestAnOrdinaryColumnIsIgnored(t *testing.T) {
	for _, column := range strings.Split("state=Oregon;last_active_at=2024-01-31;unlock_token=x;reset_password_token_expires=x;notifications_enabled=no;bank=x;"+
		"subscription_status=canceled;nickname=banned;phone_verified=0;paid=1;lock_version=2;frozen=;banner=x;notes=was banned once;meta={\"banned\":false}", ";") {
		wantRows(t, read(t, withColumn(column)), "ada")
	}
	wantRows(t, read(t, "id,email,company_id,uid,name,display_name,banned,ban_reason\n1,ada@example.com,2,3,Zoë,Other,0,old"), "1 ada no-password Zoë")
}

// However a heading is spelt, and whatever stands beside it, a ban never gives an active user.
func TestNoSpellingOfABanLetsTheUserIn(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		heading, value, _ := strings.Cut(rapid.SampledFrom(append(understoodBans, doubtfulBans...)).Draw(t, "ban"), "=")
		heading = strings.ReplaceAll(heading, "_", rapid.SampledFrom([]string{"_", " ", "-"}).Draw(t, "space"))
		heading = rapid.SampledFrom([]func(string) string{strings.ToUpper, strings.ToLower, strings.Clone}).Draw(t, "case")(heading)
		user := map[string]string{"email": "ada@example.com", heading: value}
		if !strings.HasSuffix(strings.ToLower(heading), "reason") && rapid.Bool().Draw(t, "others say active") { // A reason is taken as about those.
			user["is_enabled"], user["user_status"] = "true", "active"
		}
		text, _ := json.Marshal(user)
		file := readWith(t, userfile.Options{SkipUnreadable: true}, string(text))
		if len(file.Faults) == 0 && file.Rows[0].Status != identity.Locked {
			t.Errorf("%s gives an active user", text)
		}
	})
}

func TestIDsAreKeptUnderTheirUsualHeadings(t *testing.T) {
	for _, heading := range strings.Fields("id user_id localId uid pk UUID _id") {
		wantRows(t, read(t, withColumn(heading+"=u7")), "u7 ada")
	}
}

func TestASecondFactorComesAlongOrStopsTheImport(t *testing.T) {
	spaced := strings.ToLower(testenv.OldSeed[:4] + " " + testenv.OldSeed[4:])
	for _, seed := range []string{testenv.OldSeed, spaced, "otpauth://totp/Shop:ada?secret=" + testenv.OldSeed + "&digits=6"} {
		wantRows(t, read(t, withColumn("totp_secret="+seed)), "ada totp")
	}
	emptyFlag := "email,totp_secret,two_factor_confirmed_at\nada@example.com," + testenv.OldSeed + ",\nbob@example.com,,"
	wantFault(t, read(t, emptyFlag), "the column that says whether it is on is empty")
	wantRows(t, readWith(t, userfile.Options{DropSecondFactors: true}, emptyFlag), "ada no-password; bob no-password")
	for _, column := range []string{
		"two_factor_secret=eyJpdiI6IkVuY3J5cHRlZCJ9", "totp_secret=JBSWY3DP", "TwoFactorEnabled=1", "totp_secret=otpauth://totp/a?digits=8&secret=" + testenv.OldSeed,
	} {
		file := readWith(t, userfile.Options{SkipUnreadable: true}, withColumn(column))
		if wantFault(t, file, "--drop-second-factors"); strings.Contains(file.Faults.Error(), column[len(column)-8:]) {
			t.Errorf("a fault quotes the seed: %v", file.Faults)
		}
		wantRows(t, readWith(t, userfile.Options{DropSecondFactors: true}, withColumn(column)), "ada")
	}
}

func TestSkippingLeavesOutOnlyWhatIsUnreadableAndNamesIt(t *testing.T) {
	text := "id,email,password,is_anonymous,blocked\n1,,,t,\n2,,,,\n3,nobody,,,\n4,ada@example.com,$2b$31$" + bcrypt[7:] + ",,true\n5,bob@example.com," + bcrypt + ",,\n"
	if faults := read(t, text).Faults; len(faults) != 4 || !faults[0].Skippable {
		t.Errorf("got %+v, want four faults that can be skipped", faults)
	}
	file := readWith(t, userfile.Options{SkipUnreadable: true}, text)
	wantRows(t, file, "4 ada locked no-password; 5 bob")
	for _, want := range []string{"line 2: skipped the row: email: the user is anonymous", "line 3: skipped the row", "line 4: skipped the row", "line 5: skipped the password of ada@"} {
		if !strings.Contains(file.Skipped.Error(), want) {
			t.Errorf("got %v, want %q", file.Skipped, want)
		}
	}
	wantFault(t, readWith(t, userfile.Options{SkipUnreadable: true}, text+"6,cy@example.com,,,maybe\n"), "line 7: blocked")
}

func TestGroupsAreReadHoweverTheyAreListed(t *testing.T) {
	for _, list := range []string{"a b, c", "a b;c", "a b|c", `["a b","c"]`, `{"a b",c}`, `[["a b"],["c"]]`, `['a b', 'c']`, "a b\nc", "a b, c, ", `[{"path":"/a b"},{"name":"c"}]`} {
		wantRows(t, read(t, withColumn("groups="+list)), "ada [a b c]")
	}
}

func TestThePlanOfACustomerIsAGiftOnlyIfTheFileOrAFlagSaysSo(t *testing.T) {
	rows := "\nada@example.com,pro,cus_1\nbob@example.com,pro,"
	wantRows(t, read(t, "email,plan,stripe_id"+rows), "ada no-password cus_1; bob no-password pro")
	const given = "ada no-password procus_1; bob no-password pro"
	wantRows(t, read(t, "email,granted_plan,stripe_id"+rows), given)
	wantRows(t, readWith(t, userfile.Options{Columns: []string{"plan=granted_plan"}}, "email,plan,stripe_id"+rows), given)
}
