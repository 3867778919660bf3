ptf ~
transmissivity ~  trans     ~
storativity    ~  stor      ~
