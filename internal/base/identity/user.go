package identity

import (
	"cmp"
	"regexp"
	"strings"
	"time"
	"unicode/utf8"
)

// Status is the state of an account.
type Status string

// The states of an account. A deleted user's row holds nothing but its id.
const (
	Active  Status = "active"
	Locked  Status = "locked"
	Deleted Status = "deleted"
)

// User is an account.
type User struct {
	ID            string `json:"id"`
	Email         string `json:"email"`
	EmailVerified bool   `json:"email_verified"`
	Profile
	Status    Status     `json:"status" enum:"active,locked,deleted"`
	LockedAt  *time.Time `json:"locked_at"`
	IsAdmin   bool       `json:"is_admin"`
	CreatedAt time.Time  `json:"created_at"`
	// PasswordHash is empty when only a provider can sign the user in.
	PasswordHash string `json:"-"`
	// SelfRegistered marks an unconfirmed account whose password was chosen by whoever typed its email.
	SelfRegistered bool `json:"-"`
	// EmailUnproved marks an email that was confirmed only on the word of a provider that is not the authority for it.
	EmailUnproved bool `json:"-"`
	// ProviderUsername is the name that a provider gave. Unlike the profile's, the user cannot edit it, and no other user has it.
	ProviderUsername string `json:"-"`
	// NotBefore voids tokens from outside that were issued until then, and that have no session row to revoke.
	NotBefore time.Time `json:"-"`

	// GrantedPlan and PaidPlan are plans' ids. The user has the highest of them and their role's.
	GrantedPlan string `json:"granted_plan" doc:"The plan that an admin gave, if any."`
	PaidPlan    string `json:"paid_plan" doc:"The plan that a subscription pays for, if any."`

	// Role and TenantID are as set in Gatehouse. Empty means the default one.
	Role, TenantID string `json:"-"`
	// The rest is what the provider's last token said. The attributes are a JSON object, and the groups a list.
	ClaimedRole, ClaimedTenantID, ClaimedAttributes, ClaimedGroups string `json:"-"`
}

// ConfirmedEmail is the email that others may be told. Anyone can type one at a provider, so until it is confirmed there is none.
func (u *User) ConfirmedEmail() string {
	if !u.EmailVerified {
		return ""
	}
	return u.Email
}

// LastTenantID returns the user's tenant, by their last token if that named one.
func (u *User) LastTenantID() string { return cmp.Or(u.ClaimedTenantID, u.TenantID) }

// Profile is what users may say about themselves. Nothing in it grants a right.
type Profile struct {
	Name              string `json:"name" required:"false"`
	FirstName         string `json:"first_name" required:"false"`
	LastName          string `json:"last_name" required:"false"`
	PreferredUsername string `json:"preferred_username" required:"false"`
	PhoneNumber       string `json:"phone_number" required:"false"`
	Country           string `json:"country" required:"false"`
	City              string `json:"city" required:"false"`
	Address           string `json:"address" required:"false"`
	ZipCode           string `json:"zip_code" required:"false"`
	Avatar            string `json:"avatar" required:"false"`
}

// ProfileField is one field of a Profile, under the name it has in JSON, SQL and CSV.
type ProfileField struct {
	Name  string
	Value *string
	// Max is the greatest length in characters.
	Max int
}

// Fields lists the profile's fields, always in the same order.
func (p *Profile) Fields() []ProfileField {
	return []ProfileField{
		{"name", &p.Name, 255},
		{"first_name", &p.FirstName, 255},
		{"last_name", &p.LastName, 255},
		{"preferred_username", &p.PreferredUsername, 255},
		{"phone_number", &p.PhoneNumber, 255},
		{"country", &p.Country, 255},
		{"city", &p.City, 255},
		{"address", &p.Address, 255},
		{"zip_code", &p.ZipCode, 255},
		{"avatar", &p.Avatar, 2048},
	}
}

// Normalize trims each field, and refuses one that is too long or is not plain text.
func (p *Profile) Normalize() error {
	for _, f := range p.Fields() {
		*f.Value = strings.TrimSpace(*f.Value)
		if utf8.RuneCountInString(*f.Value) > f.Max {
			return Invalid(f.Name, "%s is over the limit of %d characters.", f.Name, f.Max)
		}
		if !IsText(*f.Value) {
			return Invalid(f.Name, "%s must be one line of text, without control characters.", f.Name)
		}
	}
	return nil
}

// DisplayName is Name, or else the first and last name together.
func (p *Profile) DisplayName() string {
	if p.Name != "" {
		return p.Name
	}
	return strings.TrimSpace(p.FirstName + " " + p.LastName)
}

// Usable returns the refusal for a user who may not act, or nil.
func (u *User) Usable() error {
	switch u.Status {
	case Active:
		return nil
	case Locked:
		return ErrLocked
	default:
		return ErrInvalidToken.Saying("This account has been deleted.")
	}
}

// MaxStripeCustomer is the length of the longest id of a customer at Stripe.
const MaxStripeCustomer = 255

// StripeCustomerFormat is the shape of such an id.
var StripeCustomerFormat = regexp.MustCompile(`^cus_\w+$`)

// IsStripeCustomer reports whether id has the form of a customer's id at Stripe.
func IsStripeCustomer(id string) bool {
	return len(id) <= MaxStripeCustomer && StripeCustomerFormat.MatchString(id)
}
