package policy

import (
	"fmt"
	"net/netip"
	"testing"

	"github.com/gatehouse/gatehouse/internal/base/identity"
)

func TestARefusalSaysWhatIsMissingAndNamesNoOneElse(t *testing.T) {
	n := NeedsOf(Rule{Groups: []string{"ops", "mine"}, Users: []string{"ada@example.com"}, MFA: true, Networks: []string{"10.0.0.0/8"}})
	const inside, ada = "10.0.0.1", "ada@example.com"
	for _, tt := range []struct {
		client string
		id     identity.Identity
		want   string
	}{
		{"", identity.Identity{}, "This is open only to certain networks, and your IP address is not known."},
		{"192.0.2.1", identity.Identity{}, "This is open only to certain networks, and you are not on one of them."},
		{inside, identity.Identity{}, "Only members of the group mine or ops may do this."},
		{inside, identity.Identity{Groups: inMine}, "This is open only to certain people, by email address, and yours is not confirmed."},
		{inside, identity.Identity{Groups: inMine, Email: "bob@example.com"}, "This is open only to certain people, and your email address is not listed."},
		{inside, identity.Identity{Groups: inMine, Email: ada}, identity.ErrMFARequired.Message},
		{inside, identity.Identity{AdminAwaitsMFA: true}, "To act as an admin here, you need a sign-in with a second factor."},
		{inside, identity.Identity{Credential: identity.StaticKey}, "This needs a sign-in with a second factor, which no key or OAuth token has."},
		{inside, identity.Identity{Groups: inMine, Email: ada, MFA: true}, "<nil>"},
	} {
		n.Client, _ = netip.ParseAddr(tt.client)
		if got := fmt.Sprint(Decide(n, &tt.id)); got != tt.want {
			t.Errorf("%+v from %q: got %s", tt.id, tt.client, got)
		}
	}
}

func TestPassingTheListsAllocatesNothing(t *testing.T) {
	n := NeedsOf(Rule{Groups: []string{"mine"}, Users: []string{"@example.com"}, MFA: true, Networks: []string{"10.0.0.0/8"}})
	n.Client = netip.MustParseAddr("10.0.0.1")
	id := &identity.Identity{Groups: inMine, Email: "ada@example.com", MFA: true}
	var err error
	if allocs := testing.AllocsPerRun(100, func() { err = Decide(n, id) }); allocs != 0 || err != nil {
		t.Errorf("%v allocations, %v", allocs, err)
	}
}

func TestARuleWithoutAnUpstreamHasThatOfTheBestWiderRule(t *testing.T) {
	table := compile(t, Rule{Match: "/a/", Upstream: "a"}, Rule{Match: "/a/b/", Upstream: "b"}, Rule{Match: "/a/c/d", Upstream: "d"})
	for match, want := range map[string]string{"/a/b/{x}": "b", "POST /a/{x}/d": "a", "/a/c/": "a", "h/a/b/{$}": "b", "/": ""} {
		if got := table.DestinationOf(Rule{Match: match}).Upstream; got != want {
			t.Errorf("%s: got %q, want %q", match, got, want)
		}
	}
}

func FuzzListEntries(f *testing.F) {
	for _, seed := range []string{"Ada@Example.com", "@example.com", "@", "*@example.com", `"a@b"@c`, "10.0.0.1/8", "::ffff:10.0.0.0/104", "fe80::1%eth0"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if user, err := parseUser(text); err == nil {
			if again, _ := parseUser(user); again != user || listsEmail([]string{user}, "") {
				t.Errorf("%q was read as %q, and then as %q", text, user, again)
			}
		}
		if network, err := ParseNetwork(text); err == nil && (!network.Contains(network.Addr()) || network.Addr().Is4In6()) {
			t.Errorf("%q was read as %s", text, network)
		}
	})
}
