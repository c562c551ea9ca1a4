# Every identity resource and data source that conda-forge's build of the OpenStack provider has.
# The provider logs in with the OS_* variables.

terraform {
  required_providers {
    # conda-forge installs it under this name.
    openstack = { source = "registry.terraform.io/hashicorp/openstack" }
  }
}

variable "password" { type = string }

# A new value changes every resource that can be changed in place.
variable "edition" { type = string }

resource "openstack_identity_project_v3" "domain" {
  name        = "acme"
  description = "An account, ${var.edition} edition"
  is_domain   = true
  # As in Keystone, a domain can be deleted only once it is disabled.
  enabled = false
}

resource "openstack_identity_project_v3" "parent" {
  name        = "work-${var.edition}"
  description = "Größere Projekte, ${var.edition} edition"
  tags        = ["terraform", var.edition]
}

resource "openstack_identity_project_v3" "child" {
  name      = "child"
  parent_id = openstack_identity_project_v3.parent.id
  enabled   = var.edition == "first"
}

resource "openstack_identity_user_v3" "pat" {
  name               = "pat-${var.edition}"
  description        = "The ${var.edition} edition"
  password           = "${var.password}-${var.edition}"
  default_project_id = openstack_identity_project_v3.parent.id
  extra              = { email = "pat-${var.edition}@example.com" }
}

resource "openstack_identity_user_v3" "guarded" {
  name                                  = "guarded"
  domain_id                             = openstack_identity_project_v3.domain.id
  enabled                               = var.edition == "first"
  ignore_change_password_upon_first_use = true
  ignore_lockout_failure_attempts       = true
  ignore_password_expiry                = var.edition == "first"
  multi_factor_auth_enabled             = true

  multi_factor_auth_rule {
    rule = ["password", "totp"]
  }
}

resource "openstack_identity_group_v3" "staff" {
  name        = "staff-${var.edition}"
  description = "The ${var.edition} edition"
}

resource "openstack_identity_role_v3" "global" {
  name = "auditor-${var.edition}"
}

resource "openstack_identity_role_v3" "of_domain" {
  name      = "clerk"
  domain_id = openstack_identity_project_v3.domain.id
}

resource "openstack_identity_role_assignment_v3" "user_on_project" {
  user_id    = openstack_identity_user_v3.pat.id
  project_id = openstack_identity_project_v3.parent.id
  role_id    = data.openstack_identity_role_v3.member.id
}

resource "openstack_identity_role_assignment_v3" "user_on_domain" {
  user_id   = openstack_identity_user_v3.guarded.id
  domain_id = openstack_identity_project_v3.domain.id
  role_id   = openstack_identity_role_v3.of_domain.id
}

resource "openstack_identity_role_assignment_v3" "group_on_project" {
  group_id   = openstack_identity_group_v3.staff.id
  project_id = openstack_identity_project_v3.child.id
  role_id    = openstack_identity_role_v3.global.id
}

resource "openstack_identity_role_assignment_v3" "group_on_domain" {
  group_id  = openstack_identity_group_v3.staff.id
  domain_id = "default"
  role_id   = openstack_identity_role_v3.global.id
}

resource "openstack_identity_service_v3" "image" {
  name        = "glance"
  type        = "image"
  description = "The ${var.edition} edition"
}

resource "openstack_identity_endpoint_v3" "image" {
  # This version of the provider sends a new name as the region, so the name stays.
  name            = "images"
  service_id      = openstack_identity_service_v3.image.id
  endpoint_region = "RegionOne"
  interface       = "internal"
  url             = "https://images.example.com/${var.edition}"
}

resource "openstack_identity_application_credential_v3" "generated" {
  name = "generated"
}

resource "openstack_identity_application_credential_v3" "narrow" {
  name        = "narrow"
  description = "It reads images."
  secret      = var.password
  roles       = ["reader"]
  expires_at  = "2099-01-01T00:00:00Z"

  access_rules {
    service = "image"
    method  = "GET"
    path    = "/v2/images/*"
  }
}

resource "openstack_identity_ec2_credential_v3" "own" {}

resource "openstack_identity_ec2_credential_v3" "of_pat" {
  user_id    = openstack_identity_user_v3.pat.id
  project_id = openstack_identity_project_v3.parent.id
}

data "openstack_identity_auth_scope_v3" "own" {
  name = "own"
}

data "openstack_identity_role_v3" "member" {
  name = "member"
}

data "openstack_identity_project_v3" "parent" {
  name       = "work-${var.edition}"
  depends_on = [openstack_identity_project_v3.parent]
}

data "openstack_identity_project_v3" "domain" {
  name      = "Default"
  is_domain = true
}

data "openstack_identity_user_v3" "pat" {
  name       = "pat-${var.edition}"
  domain_id  = "default"
  depends_on = [openstack_identity_user_v3.pat]
}

data "openstack_identity_group_v3" "staff" {
  name       = "staff-${var.edition}"
  depends_on = [openstack_identity_group_v3.staff]
}

data "openstack_identity_service_v3" "image" {
  type       = "image"
  depends_on = [openstack_identity_service_v3.image]
}

data "openstack_identity_endpoint_v3" "image" {
  service_type = "image"
  interface    = "internal"
  depends_on   = [openstack_identity_endpoint_v3.image]
}

output "found" {
  value = {
    own_project = data.openstack_identity_auth_scope_v3.own.project_name
    domain      = data.openstack_identity_project_v3.domain.id
    tags        = sort(data.openstack_identity_project_v3.parent.tags)
    user        = data.openstack_identity_user_v3.pat.description
    group       = data.openstack_identity_group_v3.staff.description
    service     = data.openstack_identity_service_v3.image.description
    endpoint    = data.openstack_identity_endpoint_v3.image.url
  }
}

output "application_credential" {
  sensitive = true
  value = {
    id     = openstack_identity_application_credential_v3.generated.id
    secret = openstack_identity_application_credential_v3.generated.secret
  }
}
