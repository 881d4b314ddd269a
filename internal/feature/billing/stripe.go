package billing

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"iter"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/stripe/stripe-go/v86"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

const (
	// callTimeout covers a call with its retries.
	callTimeout = 10 * time.Second
	firstPause  = 200 * time.Millisecond
	attempts    = 3
)

var (
	// ErrMissing means that Stripe has no such object: it was deleted, or belongs to another account or mode.
	ErrMissing = errors.New("no such object")
	// ErrKeyRefused means that Stripe does not know the secret key.
	ErrKeyRefused = errors.New("stripe.secret_key was refused")
	errNoCustomer = errors.New("no such customer in the account and mode of stripe.secret_key")
	// errTestKey is not ErrMissing, since the customer goes on paying.
	errTestKey = errors.New("the customer is in live mode, but stripe.secret_key is a test key")
)

// Stripe makes the calls to Stripe's API. It uses stripe-go's backend and types, but not its Client,
// which would link every one of Stripe's products into the binary.
type Stripe struct {
	backend stripe.Backend
	key     string
	// live and test are the key's mode. A key of another form, as a proxy may want, has neither.
	live, test bool
}

// NewStripe returns nil without the stripe settings.
func NewStripe(s *config.Settings) *Stripe {
	key := s.Stripe.SecretKey
	if key == "" {
		return nil
	}
	return &Stripe{
		key: key, live: strings.Contains(key, "_live_"), test: strings.Contains(key, "_test_"),
		backend: stripe.GetBackendWithConfig(stripe.APIBackend, &stripe.BackendConfig{
			URL: new(cmp.Or(s.Stripe.APIURL, stripe.APIURL)), HTTPClient: new(http.Client),
			EnableTelemetry: new(false), LeveledLogger: &stripe.LeveledLogger{Level: stripe.LevelNull},
			MaxNetworkRetries: new(int64(0)), // The library's own retries leave out 429 and 5xx.
		}),
	}
}

// requireMode refuses to look for a live customer with a test key. The other way round is a site that goes live, and
// leaves its test customers behind.
func (s *Stripe) requireMode(c *store.Customer) error {
	if c.Live && s.test {
		return errTestKey
	}
	return nil
}

// call sends a request, again if it may do better then, and returns the object in the reply.
func call[T any, P interface {
	*T
	stripe.LastResponseSetter
}](ctx context.Context, s *Stripe, method, path string, params stripe.ParamsContainer) (*T, error) {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	if params.GetParams().Context = ctx; method == http.MethodPost {
		params.GetParams().SetIdempotencyKey(stripe.NewIdempotencyKey()) // So a repeat makes nothing twice.
	}
	for attempt, pause := 1, firstPause; ; attempt, pause = attempt+1, 5*pause {
		object := new(T)
		err := s.backend.Call(method, path, s.key, params, P(object))
		if err == nil {
			return object, nil
		}
		if attempt == attempts || !isTemporary(err) || ctx.Err() != nil {
			return nil, fmt.Errorf("stripe: %s %s: %w", method, path, s.explain(err))
		}
		time.Sleep(pause)
	}
}

// isTemporary reports whether a failure may be over in a moment.
func isTemporary(err error) bool {
	e, refused := errors.AsType[*stripe.Error](err)
	if !refused {
		return true
	}
	if e.LastResponse != nil && e.LastResponse.Header.Get("Stripe-Should-Retry") == "false" {
		return false
	}
	return e.HTTPStatusCode == http.StatusTooManyRequests || e.HTTPStatusCode == http.StatusConflict || e.HTTPStatusCode >= http.StatusInternalServerError
}

// explain returns an error that can be told apart from others, and that quotes no key.
func (s *Stripe) explain(err error) error {
	switch e, refused := errors.AsType[*stripe.Error](err); {
	case !refused:
		return errors.New(strings.ReplaceAll(err.Error(), s.key, "…"))
	case e.HTTPStatusCode == http.StatusUnauthorized:
		return ErrKeyRefused // Stripe's own words quote part of the key.
	case e.Code != stripe.ErrorCodeResourceMissing:
		return fmt.Errorf("status %d: %s", e.HTTPStatusCode, e.Msg)
	case strings.Contains(e.Msg, "exists in live mode") && !strings.HasPrefix(strings.ToLower(e.Msg), "no such price"):
		return errTestKey
	case e.Param == "customer":
		return errNoCustomer
	default:
		return fmt.Errorf("%w: %s", ErrMissing, e.Msg)
	}
}

// fields returns the parameters that come as names and values in turn.
func fields(namesAndValues ...string) *stripe.Params {
	params := new(stripe.Params)
	for pair := range slices.Chunk(namesAndValues, 2) {
		params.AddExtra(pair[0], pair[1])
	}
	return params
}

// Price returns a price.
func (s *Stripe) Price(ctx context.Context, id string) (*stripe.Price, error) {
	return call[stripe.Price](ctx, s, http.MethodGet, stripe.FormatURLPath("/v1/prices/%s", id), &stripe.Params{})
}

// Ping tries the key, on something that Gatehouse needs to read.
func (s *Stripe) Ping(ctx context.Context) error {
	_, err := call[stripe.PriceList](ctx, s, http.MethodGet, "/v1/prices", &stripe.Params{})
	return err
}

func (s *Stripe) subscription(ctx context.Context, id string) (*stripe.Subscription, error) {
	params := &stripe.SubscriptionRetrieveParams{Expand: []*string{new("latest_invoice")}}
	return call[stripe.Subscription](ctx, s, http.MethodGet, stripe.FormatURLPath("/v1/subscriptions/%s", id), params)
}

// Subscriptions yields those that have not ended, newest first. filter has names and values in turn.
func (s *Stripe) Subscriptions(ctx context.Context, filter ...string) iter.Seq2[*stripe.Subscription, error] {
	return func(yield func(*stripe.Subscription, error) bool) {
		for paging := []string{"limit", "100"}; ; {
			page, err := call[stripe.SubscriptionList](ctx, s, http.MethodGet, "/v1/subscriptions", fields(slices.Concat(filter, paging)...))
			if err != nil {
				yield(nil, err)
				return
			}
			for _, sub := range page.Data {
				if !hasEnded(sub) && !yield(sub, nil) {
					return
				}
			}
			if !page.HasMore || len(page.Data) == 0 {
				return
			}
			paging = []string{"limit", "100", "starting_after", page.Data[len(page.Data)-1].ID}
		}
	}
}

// invoices returns the newest of a subscription's that have a status.
func (s *Stripe) invoices(ctx context.Context, subscriptionID string, status stripe.InvoiceStatus) ([]*stripe.Invoice, error) {
	page, err := call[stripe.InvoiceList](ctx, s, http.MethodGet, "/v1/invoices", fields("subscription", subscriptionID, "status", string(status)))
	if err != nil {
		return nil, err
	}
	return page.Data, nil
}

func (s *Stripe) customer(ctx context.Context, id string) (*stripe.Customer, error) {
	return call[stripe.Customer](ctx, s, http.MethodGet, stripe.FormatURLPath("/v1/customers/%s", id), fields())
}

func (s *Stripe) setEmail(ctx context.Context, customerID, email string) error {
	_, err := call[stripe.Customer](ctx, s, http.MethodPost, stripe.FormatURLPath("/v1/customers/%s", customerID), fields("email", email))
	return err
}

func (s *Stripe) cancelSubscription(ctx context.Context, id string) error {
	_, err := call[stripe.Subscription](ctx, s, http.MethodDelete, stripe.FormatURLPath("/v1/subscriptions/%s", id), &stripe.Params{})
	return err
}

// checkout returns an expired checkout in place of one that there is not.
func (s *Stripe) checkout(ctx context.Context, id string) (*stripe.CheckoutSession, error) {
	if id != "" {
		c, err := call[stripe.CheckoutSession](ctx, s, http.MethodGet, stripe.FormatURLPath("/v1/checkout/sessions/%s", id), &stripe.Params{})
		if !errors.Is(err, ErrMissing) {
			return c, err
		}
	}
	return &stripe.CheckoutSession{Status: stripe.CheckoutSessionStatusExpired}, nil
}

// closeCheckout makes sure that c can no longer be paid. It fails if c has been paid since it was read.
func (s *Stripe) closeCheckout(ctx context.Context, c *stripe.CheckoutSession) (err error) {
	if c.Status == stripe.CheckoutSessionStatusOpen {
		_, err = call[stripe.CheckoutSession](ctx, s, http.MethodPost, stripe.FormatURLPath("/v1/checkout/sessions/%s/expire", c.ID), &stripe.Params{})
	}
	return err
}
