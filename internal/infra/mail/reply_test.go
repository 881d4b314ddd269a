package mail

import (
	"strings"
	"testing"
)

// replies are in the style of common servers, with whether the mail is to be dropped.
var replies = map[string]bool{
	"550 5.1.1 <ada@example.com>: Recipient address rejected: User unknown in local recipient table": true,
	"550 5.1.1 <sender@example.com>: no mailbox here":                                                true,
	"550 5.1.10 RESOLVER.ADR.RecipientNotFound":                                                      true,
	"550 5.2.1 The email account that you tried to reach is inactive":                                true,
	"552 5.2.2 Over quota":                                true,
	"550 Unrouteable address":                             true,
	"550 Requested action not taken: mailbox unavailable": true,

	"550 5.1.0 <auth@example.com>: Sender address rejected: User unknown": false,
	"553 5.1.8 Domain of the address does not exist":                      false,
	"550 relay not permitted":                                             false,
	"554 5.7.1 <ada@example.com>: Relay access denied":                    false,
	"550 5.7.1 Unable to relay for this unknown user":                     false,
	"530 Authentication required":                                         false,
	"554 Message rejected: Email address is not verified":                 false,
	"550 5.4.5 Daily sending quota exceeded":                              false,
	"450 4.1.1 Recipient address rejected: User unknown":                  false,
	"550 no": false,
}

func codeOf(reply string) int { return int(reply[0]-'0') * 100 }

func TestOnlyABadMailboxDropsAMail(t *testing.T) {
	for reply, want := range replies {
		if got := blamesMailbox(codeOf(reply), reply); got != want {
			t.Errorf("%q: got %t", reply, got)
		}
	}
}

// A stranger chooses the address that a server quotes, and must not choose the verdict with it.
func FuzzAQuotedAddressChangesNoVerdict(f *testing.F) {
	for _, seed := range []string{"sender", "5.1.1", "no-such-user", "spam"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, local string) {
		if strings.ContainsAny(local, " \t\r\n\f") {
			t.Skip()
		}
		for reply, want := range replies {
			if quoting := reply + " <" + local + "@example.com>"; blamesMailbox(codeOf(reply), quoting) != want {
				t.Errorf("%q: the verdict changed", quoting)
			}
		}
	})
}
