package config

import (
	"net/mail"
	"net/url"
)

func (r resolver) resolveMail() {
	smtp := r.SMTP
	if smtp.URL == "" {
		if smtp.From != "" || smtp.CAFile != "" {
			r.fault("smtp.url", "is missing, so the other smtp settings would be ignored; give it, or remove them to print mail to the console")
		}
		return
	}
	// A "/" in the password would end the host early, and leave the rest as a path.
	u, err := url.Parse(smtp.URL)
	if err != nil || (u.Scheme != "smtp" && u.Scheme != "smtps") || !hasValidHost(u) || len(u.Path) > len("/") || u.Fragment != "" {
		r.fault("smtp.url", "is not an SMTP URL; write smtp://user:password@host:587 or smtps://…, and percent-encode the password")
	} else if u.RawQuery != "" && (u.RawQuery != "tls=off" || u.Scheme != "smtp") {
		r.fault("smtp.url", "has a query that would be ignored; the only one is smtp://host?tls=off")
	}
	if smtp.From == "" {
		r.fault("smtp.from", "is required with smtp.url; give the address that mail comes from")
	} else if _, err := mail.ParseAddress(smtp.From); err != nil {
		r.fault("smtp.from", `is not a mail address; write it like auth@example.com or "Example <auth@example.com>"`)
	}
}
