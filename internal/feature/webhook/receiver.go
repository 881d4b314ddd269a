package webhook

import (
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/secret"
	"github.com/gatehouse/gatehouse/internal/infra/health"
	"github.com/gatehouse/gatehouse/internal/infra/outbox"
	"github.com/gatehouse/gatehouse/internal/infra/sso"
)

const (
	// KindPrefix starts the kind of every receiver's jobs.
	KindPrefix = "webhook:"
	// maxReply bounds a reply's header, and what is read of its body.
	maxReply = 64 << 10
)

// Receiver is one of the webhooks in the settings.
type Receiver struct {
	// Name says which it is, for people. Origin is as much of its URL as may be shown, since a path can be a secret too.
	Name, Origin string
	// Kind is that of its jobs. It follows the URL, so they outlast a new secret, password or place in the list.
	Kind string
	// Events are the types that it gets. None means all.
	Events []string

	settings *config.Settings
	url      string
	key      []byte
	http     *http.Client
	queue    outbox.Queue[job]
}

// Receivers returns those of the settings, to be probed. Only those that Watch returns get events.
func Receivers(s *config.Settings) (list []*Receiver) {
	for i, w := range s.Webhooks {
		address := config.WebhookAddress(w)
		r := &Receiver{
			Name: "Webhook", Origin: address.Scheme + "://" + address.Host, Kind: KindPrefix + secret.ShortDigest(address.String())[:16],
			Events: w.Events, settings: s, url: w.URL, http: sso.NewHTTPClient(),
		}
		if len(s.Webhooks) > 1 {
			r.Name += " " + strconv.Itoa(i+1)
		}
		r.key, _ = config.WebhookKey(w.Secret) // The settings have checked it.
		r.http.Transport.(*http.Transport).MaxResponseHeaderBytes = maxReply
		list = append(list, r)
	}
	return list
}

// Probe reports whether the receiver's server answers. It sends no event.
func (r *Receiver) Probe(ctx context.Context) error {
	return health.Ping(ctx, r.http.Transport, r.Origin)
}

// Close drops idle connections.
func (r *Receiver) Close() { r.http.CloseIdleConnections() }

func (r *Receiver) wants(eventType string) bool {
	return len(r.Events) == 0 || slices.Contains(r.Events, eventType)
}

// send makes one attempt. Its error has neither the URL nor the reply's body, which may quote the request.
func (r *Receiver) send(ctx context.Context, j job) error {
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, r.url, strings.NewReader(j.Body))
	if err != nil {
		return health.Plain(err)
	}
	timestamp := strconv.FormatInt(r.settings.Now().Unix(), 10)
	mac := hmac.New(sha256.New, r.key)
	mac.Write([]byte(j.ID + "." + timestamp + "." + j.Body))
	req.Header.Set("Content-Type", "application/json")
	req.Header.Set("User-Agent", "Gatehouse")
	req.Header.Set("Webhook-Id", j.ID)
	req.Header.Set("Webhook-Timestamp", timestamp)
	req.Header.Set("Webhook-Signature", "v1,"+base64.StdEncoding.EncodeToString(mac.Sum(nil)))

	res, err := r.http.Do(req)
	if err != nil {
		return fmt.Errorf("%s: %w", r.Origin, health.Plain(err))
	}
	defer res.Body.Close()
	if res.ContentLength > 0 && res.ContentLength <= maxReply {
		_, _ = io.CopyN(io.Discard, res.Body, maxReply) // This only keeps the connection.
	}
	switch res.StatusCode / 100 {
	case 2:
		return nil
	case 3:
		return fmt.Errorf("%s answered %s, and redirects are not followed", r.Origin, health.Status(res.StatusCode))
	}
	return fmt.Errorf("%s answered %s", r.Origin, health.Status(res.StatusCode))
}
