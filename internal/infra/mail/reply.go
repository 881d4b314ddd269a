package mail

import "regexp"

// A mail is dropped only if the server says that its mailbox cannot take it. Any other refusal may be about
// Gatehouse's sender, login or relay rights, which the operator can mend, so that mail waits.
var (
	address = regexp.MustCompile(`\S+@\S+`)
	// aboutUs comes first, since many servers refuse the sender only once they have heard the recipient.
	aboutUs = regexp.MustCompile(`(?i)\b5\.7\.\d|\b5\.1\.[78]\b|sender|from address|relay(ing)?\b.{0,20}(denied|not |prohibited)|(not|unable|cannot|n't)\b.{0,20}relay|authenticat|spam|bl[ao]ck.?list|\bblocked`)
	// RFC 3463: the address is bad or has moved, or the mailbox is disabled or full.
	mailboxStatus = regexp.MustCompile(`\b5\.(1\.(0|1|2|3|4|6|10)|2\.[0-2])\b`)
	mailboxWords  = regexp.MustCompile(`(?i)(unknown|invalid|no such|bad) (user|recipient|mailbox|address)|` +
		`(user|recipient|mailbox|address|account)\b.{0,30}(unknown|unavailable|not found|not exist|n't exist|disabled|not allowed)|unroute?able`)
)

// blamesMailbox reports whether a reply says that the recipient's mailbox will never take the mail.
func blamesMailbox(code int, reply string) bool {
	words := address.ReplaceAllString(reply, "") // An address can have any word in it.
	return code/100 == 5 && !aboutUs.MatchString(words) && (mailboxStatus.MatchString(words) || mailboxWords.MatchString(words))
}
