# What a site typically overrides. The benchmark runs Triarch with it.
"helpdesk": "role:helpdesk and domain_id:%(target.user.domain_id)s"
"identity:update_user": "rule:triarch:manages_user or rule:helpdesk"
"identity:delete_project": "rule:triarch:manages_project and not True:%(target.project.protected)s"
"service_role": "role:service or role:monitoring"
