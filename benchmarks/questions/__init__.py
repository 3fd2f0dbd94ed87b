"""Questions of other forms than one number for one action: what each form is worth."""
