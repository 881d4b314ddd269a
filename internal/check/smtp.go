package check

import (
	"context"

	"github.com/gatehouse/gatehouse/internal/infra/mail"
)

func smtp(ctx context.Context, r *run) {
	if r.SMTP.URL == "" {
		return
	}
	sender, err := mail.New(r.Settings)
	if err == nil {
		err = sender.Probe(ctx)
	}
	r.expect(err == nil, "mail server", "%v; check the host, port, user and password in smtp.url, and smtp.from: "+
		"smtp:// is STARTTLS, smtps:// is implicit TLS, and smtp.ca_file trusts a private certificate", err)
}
