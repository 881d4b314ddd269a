package api

import (
	"cmp"
	"net/http"

	"github.com/gatehouse/gatehouse/internal/account/passwords"
	"github.com/gatehouse/gatehouse/internal/account/signup"
	"github.com/gatehouse/gatehouse/internal/account/users"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/request/gate"
)

// Repeated is the optional second entry of a new password.
type Repeated struct {
	PasswordConfirmation *string `json:"password_confirmation,omitempty" doc:"If given, it must equal the new password."`
}

func (r Repeated) check(password string) error {
	return checkRepeat("password_confirmation", r.PasswordConfirmation, password)
}

// RepeatedNew is Repeated for a request that has new_password.
type RepeatedNew struct {
	Repeated
	NewPasswordConfirmation *string `json:"new_password_confirmation,omitempty" doc:"Another name for password_confirmation."`
}

func (r RepeatedNew) check(password string) error {
	return cmp.Or(r.Repeated.check(password), checkRepeat("new_password_confirmation", r.NewPasswordConfirmation, password))
}

func checkRepeat(field string, repeat *string, password string) error {
	if repeat != nil && *repeat != password {
		return identity.Invalid(field, "%s differs from the password.", field)
	}
	return nil
}

type registerRequest struct {
	MailRequest
	Password string `json:"password"`
	Repeated
	identity.Profile
	Code      string `json:"code,omitempty" doc:"From a verification mail. The account is then confirmed at once."`
	SetupCode string `json:"setup_code,omitempty" doc:"From the link printed at start-up. It makes the first admin."`
}

type userNotice struct {
	User             *users.Overview `json:"user,omitempty"`
	Message          string          `json:"message"`
	PasswordRequired bool            `json:"password_required,omitempty" doc:"From confirm-email: someone else may have chosen the password, so it was removed."`
}

func (a *API) notice(v *gate.Visit, u *identity.User, message string) (*userNotice, error) {
	user, err := a.overview(v, u, nil)
	return &userNotice{User: user, Message: message}, err
}

func (a *API) register(v *gate.Visit, in *registerRequest) (*userNotice, error) {
	if err := cmp.Or(v.Throttle("register"), in.check(in.Password)); err != nil {
		return nil, err
	}
	u, err := a.Signups.Register(v, signup.Registration{
		Email: in.Email, Password: in.Password, Profile: in.Profile,
		Code: in.Code, SetupCode: in.SetupCode, ReturnTo: in.returnTo(a),
	}, v.Caller())
	if err != nil {
		return nil, err
	}
	if !u.EmailVerified {
		v.RememberRegistrant(u.Email)
		return a.notice(v, u, a.ifMailed("Account created. Check your email to confirm it.", "Account created. "+mailOff+"Ask an administrator to confirm it."))
	}
	return a.notice(v, u, "Account created.")
}

const mailOff = "Mail is off on this site. "

// ifMailed chooses a message by whether there is a mail server.
func (a *API) ifMailed(with, without string) string {
	if a.Settings.SendsMail() {
		return with
	}
	return without
}

// MailRequest asks for a mail.
type MailRequest struct {
	ClientChoice
	Email    string `json:"email"`
	ReturnTo string `json:"return_to,omitempty" doc:"Where the mailed link leads in the end: a local path or an allowed origin."`
}

func (in *MailRequest) returnTo(a *API) string {
	return cmp.Or(a.gate.SafeReturn(in.ReturnTo), in.client.Domain)
}

func (a *API) requestVerification(v *gate.Visit, in *MailRequest) (*message, error) {
	if err := v.Throttle("verification-mail"); err != nil {
		return nil, err
	}
	text := a.ifMailed("If this address can be confirmed, a code is on its way.", mailOff+"Ask an administrator to confirm your address.")
	return &message{text}, a.Signups.RequestVerification(v, in.Email, in.returnTo(a), v.Caller())
}

type confirmRequest struct {
	ClientChoice
	Email string `json:"email"`
	Code  string `json:"code"`
}

func (a *API) confirmEmail(v *gate.Visit, in *confirmRequest) (*userNotice, error) {
	if err := v.Throttle("confirm-email"); err != nil {
		return nil, err
	}
	switch done, err := a.Signups.ConfirmEmail(v, in.Email, in.Code, v.Caller()); {
	case err != nil:
		return nil, err
	case done.User == nil:
		return &userNotice{Message: "The code is right. Send it with the registration."}, nil
	case done.NeedsPassword:
		reply, err := a.notice(v, done.User, "Email address confirmed. Now choose a password: send the same code to reset-password.")
		reply.PasswordRequired = true
		return reply, err
	default:
		return a.notice(v, done.User, "Email address confirmed.")
	}
}

func (a *API) requestReset(v *gate.Visit, in *MailRequest) (*message, error) {
	if err := v.ThrottleFor("request-password-reset", in.Email); err != nil {
		return nil, err
	}
	text := a.ifMailed("If this address has an account, a mail is on its way.", mailOff+"If no mail comes, ask an administrator for a reset link.")
	return &message{text}, a.Passwords.RequestReset(v, in.Email, in.returnTo(a), in.client.ClientID, v.Caller())
}

type resetRequest struct {
	MailRequest
	Code        string  `json:"code,omitempty"`
	Password    *string `json:"password,omitempty"`
	NewPassword *string `json:"new_password,omitempty" doc:"Another name for password."`
	RepeatedNew
}

// resetReply is 202 when the request only asked for a code.
type resetReply struct {
	Message  string `json:"message"`
	accepted bool
}

func (r *resetReply) status() int {
	if r.accepted {
		return http.StatusAccepted
	}
	return http.StatusOK
}

func (a *API) resetPassword(v *gate.Visit, in *resetRequest) (*resetReply, error) {
	password := cmp.Or(in.Password, in.NewPassword)
	switch {
	case in.Code == "" && password == nil:
		m, err := a.requestReset(v, &in.MailRequest)
		if err != nil {
			return nil, err
		}
		return &resetReply{Message: m.Message, accepted: true}, nil
	case in.Code == "":
		return nil, identity.Invalid("code", "code is required with a password.")
	case password == nil:
		return nil, identity.Invalid("password", "password is required with a code.")
	}
	if err := cmp.Or(v.ThrottleFor("reset-password", in.Email), checkRepeat("new_password", in.NewPassword, *password), in.check(*password)); err != nil {
		return nil, err
	}
	if err := a.Passwords.Reset(v, in.Email, in.Code, *password, v.Caller()); err != nil {
		if e := identity.Public(err); e.Field == "password" && in.Password == nil {
			err = e.On("new_password")
		}
		return nil, err
	}
	v.RememberDevice(in.Email)
	return &resetReply{Message: "Password changed. Sign in with it."}, nil
}

type changePasswordRequest struct {
	CurrentPassword string `json:"current_password" maxLength:"4096"`
	NewPassword     string `json:"new_password"`
	TOTP            string `json:"totp,omitempty" maxLength:"64" doc:"The code of the user's OTP at Keycloak, if they have one."`
	RemovePasskeys  bool   `json:"remove_passkeys,omitempty" doc:"Also remove all of the user's passkeys, in case a thief has added one."`
	RepeatedNew
}

func (a *API) changePassword(v *gate.Visit, in *changePasswordRequest) (*message, error) {
	by, err := person(v)
	if err = cmp.Or(err, in.check(in.NewPassword)); err != nil {
		return nil, err
	}
	change := passwords.Change{Current: in.CurrentPassword, New: in.NewPassword, Code: in.TOTP, RemovePasskeys: in.RemovePasskeys}
	if err := a.Passwords.Change(v, change, by); err != nil {
		return nil, err
	}
	v.RememberDevice(v.Identity().Email)
	return &message{"Password changed. Your other sessions have been ended."}, nil
}
