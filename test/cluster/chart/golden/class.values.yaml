className: private
