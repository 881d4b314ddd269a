package billing

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/stripe/stripe-go/v86"

	"github.com/gatehouse/gatehouse/internal/base/config"
)

const callTimeout = 10 * time.Second

// ErrMissing means that Stripe has no such object: it was deleted, or belongs to another account or mode.
var ErrMissing = errors.New("no such object")

// Stripe makes the calls to Stripe's API. It uses stripe-go's backend and types, but not its Client,
// which would link every one of Stripe's products into the binary.
type Stripe struct {
	backend stripe.Backend
	key     string
}

// NewStripe returns nil without the stripe settings.
func NewStripe(s *config.Settings) *Stripe {
	if s.Stripe.SecretKey == "" {
		return nil
	}
	return &Stripe{key: s.Stripe.SecretKey, backend: stripe.GetBackendWithConfig(stripe.APIBackend, &stripe.BackendConfig{
		URL: new(cmp.Or(s.Stripe.APIURL, stripe.APIURL)), HTTPClient: new(http.Client),
		EnableTelemetry: new(false), LeveledLogger: &stripe.LeveledLogger{Level: stripe.LevelNull},
	})}
}

// call sends one request, with the library's retries, and returns the object in the reply.
func call[T any, P interface {
	*T
	stripe.LastResponseSetter
}](ctx context.Context, s *Stripe, method, path string, params stripe.ParamsContainer) (*T, error) {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	params.GetParams().Context = ctx
	object := new(T)
	err := s.backend.Call(method, path, s.key, params, P(object))
	switch e, refused := errors.AsType[*stripe.Error](err); {
	case err == nil:
		return object, nil
	case !refused:
		err = errors.New(strings.ReplaceAll(err.Error(), s.key, "…"))
	case e.HTTPStatusCode == http.StatusUnauthorized:
		err = ErrKeyRefused // Stripe's own words quote part of the key.
	case e.Code == stripe.ErrorCodeResourceMissing && e.Param == "customer":
		err = errNoCustomer
	case e.Code == stripe.ErrorCodeResourceMissing:
		err = fmt.Errorf("%w: %s", ErrMissing, e.Msg)
	default:
		err = fmt.Errorf("status %d: %s", e.HTTPStatusCode, e.Msg)
	}
	return nil, fmt.Errorf("stripe: %s %s: %w", method, path, err)
}

var (
	// ErrKeyRefused means that Stripe does not know the secret key.
	ErrKeyRefused = errors.New("stripe.secret_key was refused")
	errNoCustomer = errors.New("no such customer")
)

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
