package identity

import (
	"errors"
	"fmt"
	"net/http"
	"slices"
	"time"
)

// Error is a refusal that the caller may read. Any other error is an outage, and its text is only logged.
type Error struct {
	Status       int    `json:"-"`
	Code         string `json:"error" doc:"A stable code."`
	Message      string `json:"message" doc:"What happened, and what to do."`
	Field        string `json:"field,omitempty" doc:"The input at fault, if it is one."`
	RequiredPlan string `json:"required_plan,omitempty" doc:"With feature_not_available: the lowest plan that would do."`
	Meter        string `json:"meter,omitempty" doc:"With quota_exceeded: the meter that is at its limit."`
	Used         *int64 `json:"used,omitempty" doc:"With quota_exceeded: how much of the meter is used."`
	Limit        *int64 `json:"limit,omitempty" doc:"With quota_exceeded: the plan's limit."`
	// RetryAfter is how long the caller should wait, if that is known.
	RetryAfter time.Duration `json:"-"`

	cause error
}

// The refusals. Compare with errors.Is, which goes by code.
var (
	ErrBadRequest         = refusal(http.StatusBadRequest, "invalid_request", "The request is not valid.")
	ErrBadPath            = refusal(http.StatusBadRequest, "invalid_path", "The path is not valid.")
	ErrSignInExpired      = refusal(http.StatusBadRequest, "sign_in_expired", "This sign-in has expired, or it began in another browser. Start again.")
	ErrCookieDropped      = refusal(http.StatusBadRequest, "cookie_dropped", "Your browser did not send back the cookie that keeps you signed in. Allow cookies for this site, and try again.")
	ErrInvalidCode        = refusal(http.StatusBadRequest, "invalid_code", "The code is wrong, used or expired. Ask for a new one.").On("code")
	ErrWeakPassword       = refusal(http.StatusBadRequest, "weak_password", "This password cannot be used.").On("password")
	ErrWrongMethod        = refusal(http.StatusBadRequest, "method_not_enabled", "This way to sign in is not enabled here.")
	ErrBadSignature       = refusal(http.StatusBadRequest, "invalid_signature", "Stripe-Signature is missing, over five minutes old, or not made with stripe.webhook_secret.")
	ErrUnauthenticated    = refusal(http.StatusUnauthorized, "authentication_required", "Sign in, or send a token in the Authorization header.")
	ErrInvalidToken       = refusal(http.StatusUnauthorized, "invalid_token", "The credential is not valid. Sign in again.")
	ErrInvalidCredentials = refusal(http.StatusUnauthorized, "invalid_credentials", "The email or password is wrong.")
	ErrTOTPRequired       = refusal(http.StatusUnauthorized, "totp_required", "This account has a second factor. Send its code, or a recovery code, as totp.")
	ErrLocked             = refusal(http.StatusUnauthorized, "account_locked", "This account is locked. Ask an administrator.")
	ErrForbidden          = refusal(http.StatusForbidden, "forbidden", "You do not have access to this.")
	ErrFeature            = refusal(http.StatusForbidden, "feature_not_available", "Your plan does not have this feature.")
	ErrQuota              = refusal(http.StatusForbidden, "quota_exceeded", "You have reached your plan's limit.")
	ErrCSRF               = refusal(http.StatusForbidden, "csrf_failed", "The request did not prove that it came from this site. Send the CSRF cookie's value in X-CSRF-Token.")
	ErrUnconfirmed        = refusal(http.StatusForbidden, "email_unconfirmed", "Confirm your email address first.")
	ErrWrongPassword      = refusal(http.StatusForbidden, "wrong_password", "The current password is wrong.").On("current_password")
	ErrSignInAgain        = refusal(http.StatusForbidden, "recent_sign_in_required", "This needs a sign-in from the last 10 minutes. Sign in again.")
	ErrMFARequired        = refusal(http.StatusForbidden, "mfa_required", "This needs a sign-in with a second factor: a passkey, or a code from an authenticator app.")
	ErrWrongTenant        = refusal(http.StatusForbidden, "wrong_tenant", "Your account or key belongs to another tenant than this site.")
	ErrSetupRequired      = refusal(http.StatusForbidden, "setup_required", "Gatehouse has no admin yet. Open the setup link that it printed at start-up, or send that link's code as setup_code.")
	ErrSignupNotAllowed   = refusal(http.StatusForbidden, "signup_not_allowed", "This email address is not allowed to sign up here.")
	ErrAccountConflict    = refusal(http.StatusForbidden, "account_conflict", "Another account has this email address. The two are joined only when both have verified it.")
	ErrAccountIncomplete  = refusal(http.StatusForbidden, "account_incomplete", "The identity provider needs something from you first. Sign in once in a browser.")
	ErrNotFound           = refusal(http.StatusNotFound, "not_found", "There is nothing here.")
	ErrUserNotFound       = refusal(http.StatusNotFound, "user_not_found", "There is no such user.")
	ErrMethodNotAllowed   = refusal(http.StatusMethodNotAllowed, "method_not_allowed", "This path does not take that HTTP method.")
	ErrEmailTaken         = refusal(http.StatusConflict, "email_taken", "An account with this email address exists already.").On("email")
	ErrSlugTaken          = refusal(http.StatusConflict, "slug_taken", "This slug or id is in use, or has been. Choose another.").On("slug")
	ErrDomainTaken        = refusal(http.StatusConflict, "domain_taken", "Another tenant has this host.")
	ErrTenantInUse        = refusal(http.StatusConflict, "tenant_in_use", "This tenant still has users or groups. Move or delete them first.")
	ErrTOTPEnabled        = refusal(http.StatusConflict, "totp_already_enabled", "The account has a second factor already. Remove it first.")
	ErrLastAdmin          = refusal(http.StatusConflict, "last_admin", "This is the last admin. Make another user an admin first.")
	ErrLastWayIn          = refusal(http.StatusConflict, "last_way_in", "This is your only way to sign in. Add a password, a passkey or another provider first.")
	ErrSubscribed         = refusal(http.StatusConflict, "already_subscribed", "You have a subscription already. Change or cancel it in the billing portal.")
	ErrNotCustomer        = refusal(http.StatusConflict, "not_a_customer", "You have bought nothing yet. Choose a plan first.")
	ErrCustomerTaken      = refusal(http.StatusConflict, "customer_taken", "That Stripe customer is another user's.").On("stripe_customer_id")
	ErrKeyReused          = refusal(http.StatusConflict, "idempotency_key_reused", "This key was used for another meter or amount. Give each report its own.").On("idempotency_key")
	ErrTooLarge           = refusal(http.StatusRequestEntityTooLarge, "too_large", "The request body is over the limit of 1 MiB.")
	ErrPathTooLong        = refusal(http.StatusRequestURITooLong, "path_too_long", "The path is over the limit of 8 KiB.")
	ErrUnknownHost        = refusal(http.StatusMisdirectedRequest, "misdirected_request", "Gatehouse does not know this host. If it is yours, make it public_url or add it to hosts.")
	ErrRateLimited        = refusal(http.StatusTooManyRequests, "rate_limited", "Too many requests. Wait a little and try again.")
	ErrBadGateway         = refusal(http.StatusBadGateway, "bad_gateway", "The app did not answer. Try again shortly.")
	ErrSignupDisabled     = refusal(http.StatusServiceUnavailable, "signup_disabled", "Signup is disabled")
	ErrBillingDisabled    = refusal(http.StatusServiceUnavailable, "billing_disabled", "Payments are not set up here.")
	ErrUnavailable        = refusal(http.StatusServiceUnavailable, "unavailable", "The service is unavailable. Try again shortly.")
)

var codes []string

// Codes lists the code of every refusal.
func Codes() []string { return slices.Sorted(slices.Values(codes)) }

func refusal(status int, code, message string) *Error {
	codes = append(codes, code)
	return &Error{Status: status, Code: code, Message: message}
}

// Invalid refuses one input field.
func Invalid(field, format string, args ...any) *Error {
	return ErrBadRequest.Saying(format, args...).On(field)
}

// InvalidToken refuses a token. The reason is a clause, such as "it has expired".
func InvalidToken(reason string) *Error {
	return ErrInvalidToken.Saying("The token is not valid: %s.", reason)
}

// Public returns the refusal inside err. An error that holds none becomes ErrUnavailable.
func Public(err error) *Error {
	if e, ok := errors.AsType[*Error](err); ok {
		return e
	}
	return ErrUnavailable.Because(err)
}

// IsOutage reports whether err says that no answer could be had, rather than that the answer is no.
func IsOutage(err error) bool {
	return err != nil && errors.Is(Public(err), ErrUnavailable)
}

// IsExactly reports whether err holds this very refusal. errors.Is accepts any with the same code.
func IsExactly(err error, refusal *Error) bool {
	e, ok := errors.AsType[*Error](err)
	return ok && e == refusal
}

// Saying returns a copy of e with another message.
func (e *Error) Saying(format string, args ...any) *Error {
	c := *e
	c.Message = fmt.Sprintf(format, args...)
	return &c
}

// On returns a copy of e that blames an input field.
func (e *Error) On(field string) *Error {
	c := *e
	c.Field = field
	return &c
}

// After returns a copy of e that tells the caller how long to wait.
func (e *Error) After(wait time.Duration) *Error {
	c := *e
	c.RetryAfter = wait
	return &c
}

// Requiring returns a copy of e that names the plan to move to.
func (e *Error) Requiring(plan string) *Error {
	c := *e
	c.RequiredPlan = plan
	return &c
}

// Metered returns a copy of e that says how a meter stands.
func (e *Error) Metered(meter string, used, limit int64) *Error {
	c := *e
	c.Meter, c.Used, c.Limit = meter, &used, &limit
	return &c
}

// Because returns a copy of e with a cause, which is logged and never sent.
func (e *Error) Because(cause error) *Error {
	c := *e
	c.cause = cause
	return &c
}

func (e *Error) Error() string {
	if e.cause != nil {
		return fmt.Sprintf("%s (%v)", e.Message, e.cause)
	}
	return e.Message
}

// Unwrap returns the cause.
func (e *Error) Unwrap() error { return e.cause }

// Is reports whether target has the same code.
func (e *Error) Is(target error) bool {
	t, ok := target.(*Error)
	return ok && t.Code == e.Code
}
